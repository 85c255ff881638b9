import type { TransformerContext, StreamRecord, Timer, ValueOutput, ValueTransformer } from 'weir-streams';
import { type JobEvent, type PendingJob, pendingJobs, type StuckJob } from './topics.js';

export const PATIENCE_MS = 5 * 60_000;

const ENDS_WAIT = new Set(['schedule', 'evict', 'fail', 'finish', 'kill', 'lost']);

type Alert = ValueOutput<StuckJob> | undefined;

/** Alerts once for each wait that lasts too long. It goes by the events' own time, so a replay gives the same alerts. */
export class Watchdog implements ValueTransformer<string, JobEvent, StuckJob> {
  transform({ key, value: event }: StreamRecord<string, JobEvent>, context: TransformerContext): Alert {
    const pending = context.store(pendingJobs);
    const job = pending.get(key);
    if (job === undefined && event.type === 'submit') {
      pending.put(key, { user: event.user, since: event.at, alerted: false });
      context.setTimer(key, event.at + PATIENCE_MS, { clock: 'stream' });
    }
    if (job === undefined || !ENDS_WAIT.has(event.type)) return undefined;
    pending.delete(key);
    context.clearTimer(key);
    // Timers fire after the record that moves time past them, and this may be that very record.
    return !job.alerted && event.at >= job.since + PATIENCE_MS ? alert(key, job) : undefined;
  }

  onTimer({ key }: Timer<string>, context: TransformerContext): Alert {
    const job = context.store(pendingJobs).update(key, (job) => (job ? { ...job, alerted: true } : null));
    return job ? alert(key, job) : undefined;
  }
}

function alert(jobId: string, { user, since }: PendingJob): Alert {
  return { value: { jobId, user, pendingSince: since }, timestamp: since + PATIENCE_MS };
}
