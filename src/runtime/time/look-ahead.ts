import { giveBack } from '../../log/batch/loans.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Partition } from '../../log/log.js';
import { recordDecoder } from '../../operators/decode.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Environment } from '../environment.js';
import { persist } from '../persist.js';

/** A record is an outlier if `MANY` of the `FOLLOWERS` after it are far behind it. */
export const FOLLOWERS = 24;
const MANY = 16;
const LOOK_AHEAD = 512;
const FETCH = { maxBytes: 256 * 1024, waitMs: 100 };

export function isOutlier(time: number, followers: readonly number[], aheadMs: number): boolean {
  return followers.filter((follower) => follower < time - aheadMs).length >= MANY;
}

/** Reads on in a partition, for the times of the records that follow the one in hand. */
export class LookAhead {
  readonly #env: Environment;
  readonly #partition: Partition;
  readonly #signal: AbortSignal;
  readonly #decode: ReturnType<typeof recordDecoder> | undefined;
  /** The times of the records up to `#end`. Where records lie far apart, one fetch serves many of them. */
  #times: { readonly offset: number; readonly time: number }[] = [];
  #end = 0;
  #reading: Promise<void> | undefined;

  constructor(env: Environment, spec: TopicSpec, partition: Partition, signal: AbortSignal) {
    this.#env = env;
    this.#partition = partition;
    this.#signal = signal;
    this.#decode = spec.timestamp && recordDecoder(spec);
  }

  /** `stableEnd` is where the partition is known to end. */
  isOutlier(offset: number, time: number, stableEnd: number): boolean | Promise<boolean> {
    if (stableEnd - offset <= MANY) return false;
    return this.#followers(offset, stableEnd, (times) => isOutlier(time, times, this.#env.settings.maxTimeAheadMs));
  }

  /** The time of the next record that has one, or Infinity. */
  timeAfter(offset: number, stableEnd: number): number | Promise<number> {
    return this.#followers(offset, stableEnd, ([next = Infinity]) => next);
  }

  #followers<T>(offset: number, stableEnd: number, use: (times: number[]) => T): T | Promise<T> {
    while (this.#times.length > 0 && this.#times[0]!.offset <= offset) this.#times.shift();
    const from = Math.max(this.#end, offset + 1);
    if (this.#times.length >= FOLLOWERS || from >= stableEnd) {
      return use(this.#times.slice(0, FOLLOWERS).map(({ time }) => time));
    }
    this.#reading ??= this.#readOn(from).finally(() => (this.#reading = undefined));
    // What keeps it from reading on is not this record's fault, and the task's own feed will meet it too.
    return this.#reading.then(
      () => this.#followers(offset, stableEnd, use),
      () => use([]),
    );
  }

  async #readOn(from: number): Promise<void> {
    const fetch = (): ReturnType<Environment['log']['fetch']> =>
      this.#env.log.fetch([{ ...this.#partition, offset: from }], FETCH);
    const [chunk] = await persist(this.#env, this.#signal, fetch);
    let end = chunk!.next;
    for (const cursor = new RecordCursor(chunk!.batches, from); cursor.next();) {
      const { offset } = cursor;
      const time = await this.#timeOf(cursor);
      if (time < 0 || this.#times.push({ offset, time }) < LOOK_AHEAD) continue;
      end = offset + 1;
      break;
    }
    this.#end = end;
    chunk!.batches.forEach(giveBack);
  }

  async #timeOf(cursor: RecordCursor): Promise<number> {
    if (this.#decode === undefined) return cursor.timestamp;
    try {
      const { value, timestamp } = await this.#decode(cursor, { ...this.#partition, offset: cursor.offset });
      return value === null ? -1 : timestamp;
    } catch {
      // It fails again at its turn, and `onError` then decides.
      return -1;
    }
  }
}
