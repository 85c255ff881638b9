import type { RouteHandler } from 'weir-streams';
import { JobTransformer } from './job-transformer.js';
import type { Job, JobEvent } from './schemas.js';
import { jobStore } from './topics.js';

/** Takes the events of a job that is on its way. */
export const progress: RouteHandler<string, JobEvent, string, Job> = {
  name: 'progress',
  accepts: ({ type }) => type === 'submit' || type === 'schedule' || type === 'update',
  handle: (events) =>
    events.transformValues(() => new JobTransformer(applyProgress), { name: 'apply-progress', stores: [jobStore] }),
};

function applyProgress(job: Job, event: JobEvent): Job {
  if (event.type === 'submit') {
    if (job.state === 'pending' && job.submittedAt !== null) return job;
    return { ...job, state: 'pending', submittedAt: job.submittedAt ?? event.at, endedAt: null };
  }
  if (event.type === 'schedule') {
    if (job.startedAt === event.at) return job;
    return { ...job, state: 'running', attempts: job.attempts + 1, startedAt: event.at, endedAt: null };
  }
  return job.class === event.class ? job : { ...job, class: event.class };
}
