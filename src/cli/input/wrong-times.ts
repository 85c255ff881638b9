import { systemClock } from '../../core/clock.js';
import { disown, isThenable } from '../../core/pending.js';
import { AheadGuard } from '../../runtime/time/ahead-guard.js';
import { FOLLOWERS, isOutlier } from '../../runtime/time/look-ahead.js';
import type { FileRecord, Inlet } from './file-record.js';
import type { Lane } from './lanes.js';
import type { Entry } from './entry.js';

/** Gives a record with the time to merge it by. Those after it are `entries`, from `next` on. */
type Mend = (record: FileRecord, entries: readonly Entry[], next: number) => FileRecord;

/** Keeps a record whose clock is wrong from holding up its file, by the rules that its task will go by. */
export function timeMender(lane: Lane, aheadMs: number): Mend {
  const guard = new AheadGuard(systemClock, aheadMs);
  const times = new Map<Inlet, number>();
  const peeked = new WeakMap<Entry, FileRecord | undefined>();

  function followers(inlet: Inlet, entries: readonly Entry[], next: number): number[] {
    const records = entries.slice(next, next + FOLLOWERS * lane.inlets.length).map(peek);
    return records.flatMap((record) => (record?.inlet === inlet ? (record.eventTime ?? []) : [])).slice(0, FOLLOWERS);
  }

  function peek(entry: Entry): FileRecord | undefined {
    if (peeked.has(entry) || entry.problem !== undefined) return peeked.get(entry);
    peeked.set(entry, undefined);
    try {
      const record = lane.convert(entry);
      if (isThenable(record)) disown(record);
      else peeked.set(entry, record);
    } catch {
      // It is refused at its turn.
    }
    return peeked.get(entry);
  }

  return (record, entries, next) => {
    const { inlet, eventTime, timestamp } = record;
    const time = times.get(inlet) ?? -1;
    if (eventTime === undefined || eventTime <= time) return record;
    if (guard.isAhead(eventTime) || (timestamp && eventTime > timestamp + aheadMs))
      return { ...record, eventTime: time };
    if (eventTime > time + aheadMs && isOutlier(eventTime, followers(inlet, entries, next), aheadMs)) {
      return { ...record, eventTime: time, outlier: true };
    }
    times.set(inlet, eventTime);
    return record;
  };
}
