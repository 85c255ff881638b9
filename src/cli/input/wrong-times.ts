import { systemClock } from '../../core/clock.js';
import { disown, isThenable } from '../../core/pending.js';
import { AheadGuard } from '../../runtime/time/ahead-guard.js';
import { FOLLOWERS, isOutlier } from '../../runtime/time/look-ahead.js';
import type { FileRecord, Inlet } from './file-record.js';
import type { Lane } from './lanes.js';
import type { Entry } from './splitter.js';

/** Keeps a record whose clock is wrong from holding up its file, by the rules that its task will go by. */
export class WrongTimes {
  readonly #lane: Lane;
  readonly #guard: AheadGuard;
  readonly #times = new Map<Inlet, number>();
  readonly #peeked = new WeakMap<Entry, FileRecord | undefined>();

  constructor(lane: Lane, aheadMs: number) {
    this.#lane = lane;
    this.#guard = new AheadGuard(systemClock, aheadMs);
  }

  /** The record with the time to merge it by. Those after it are `entries`, from `next` on. */
  mend(record: FileRecord, entries: readonly Entry[], next: number): FileRecord {
    const { inlet, eventTime, timestamp } = record;
    const { aheadMs } = this.#guard;
    const time = this.#times.get(inlet) ?? -1;
    if (eventTime === undefined || eventTime <= time) return record;
    if (this.#guard.isAhead(eventTime) || (timestamp && eventTime > timestamp + aheadMs))
      return { ...record, eventTime: time };
    if (eventTime > time + aheadMs && isOutlier(eventTime, this.#followers(inlet, entries, next), aheadMs)) {
      return { ...record, eventTime: time, outlier: true };
    }
    this.#times.set(inlet, eventTime);
    return record;
  }

  #followers(inlet: Inlet, entries: readonly Entry[], next: number): number[] {
    const records = entries.slice(next, next + FOLLOWERS * this.#lane.inlets.length).map((entry) => this.#peek(entry));
    return records.flatMap((record) => (record?.inlet === inlet ? (record.eventTime ?? []) : [])).slice(0, FOLLOWERS);
  }

  #peek(entry: Entry): FileRecord | undefined {
    if (this.#peeked.has(entry) || entry.problem !== undefined) return this.#peeked.get(entry);
    this.#peeked.set(entry, undefined);
    try {
      const record = this.#lane.convert(entry);
      if (isThenable(record)) disown(record);
      else this.#peeked.set(entry, record);
    } catch {
      // It is refused at its turn.
    }
    return this.#peeked.get(entry);
  }
}
