import type { TransformerContext, StreamRecord, ValueOutput, ValueTransformer } from 'weir-streams';
import type { Job, JobEvent } from './schemas.js';
import { jobStore } from './topics.js';

/** Gives the job after an event: the very same object if the event changes nothing. */
export type Apply = (job: Job, event: JobEvent) => Job;

/** Applies events to the stored jobs, and emits each job that changes. */
export class JobTransformer implements ValueTransformer<string, JobEvent, Job> {
  readonly #apply: Apply;

  constructor(apply: Apply) {
    this.#apply = apply;
  }

  transform(
    { key, value: event }: StreamRecord<string, JobEvent>,
    context: TransformerContext,
  ): ValueOutput<Job> | undefined {
    const store = context.store(jobStore);
    const stored = store.get(key);
    const job = this.#apply(stored ?? newJob(event), event);
    if (job === stored) return undefined;
    if (isTerminal(job)) store.delete(key);
    else store.put(key, job);
    return { value: job };
  }
}

function newJob(event: JobEvent): Job {
  return {
    jobId: event.jobId,
    user: event.user,
    class: event.class,
    state: 'pending',
    attempts: 0,
    submittedAt: null,
    startedAt: null,
    endedAt: null,
  };
}

function isTerminal({ state }: Job): boolean {
  return state === 'finished' || state === 'killed' || state === 'lost';
}
