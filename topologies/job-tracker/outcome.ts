import type { RouteHandler } from 'weir-streams';
import { JobTransformer } from './job-transformer.js';
import type { Job, JobEvent } from './schemas.js';
import { jobStore } from './topics.js';

const OUTCOMES: Record<string, Job['state']> = {
  evict: 'evicted',
  fail: 'failed',
  finish: 'finished',
  kill: 'killed',
  lost: 'lost',
};

/** Takes the events that end an attempt. */
export const outcome: RouteHandler<string, JobEvent, string, Job> = {
  name: 'outcome',
  accepts: (event) => Object.hasOwn(OUTCOMES, event.type),
  handle: (events) =>
    events.transformValues(() => new JobTransformer(applyOutcome), { name: 'apply-outcome', stores: [jobStore] }),
};

function applyOutcome(job: Job, event: JobEvent): Job {
  const state = OUTCOMES[event.type]!;
  return job.state === state && job.endedAt === event.at ? job : { ...job, state, endedAt: event.at };
}
