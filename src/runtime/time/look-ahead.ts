import { release } from '../../log/batch/buffer-pool.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Partition } from '../../log/log.js';
import { recordDecoder } from '../../operators/decode.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Environment } from '../environment.js';
import { retryWhileUnavailable } from '../retry.js';

/** A record is an outlier if `MANY` of the `FOLLOWERS` after it are far behind it. */
export const FOLLOWERS = 24;
const MANY = 16;
const READ_AT_ONCE = 3 * FOLLOWERS;
const FETCH = { maxBytes: 64 * 1024, waitMs: 100 };

/** The record in hand, and where its chunk and its partition are known to end. */
export interface RecordPlace {
  readonly cursor: RecordCursor;
  readonly chunkEnd: number;
  readonly stableEnd: number;
}

export function isOutlier(time: number, followers: readonly number[], aheadMs: number): boolean {
  return followers.filter((follower) => follower < time - aheadMs).length >= MANY;
}

/** Reads on in a partition, for the times of the records that follow the one in hand. */
export class LookAhead {
  readonly #env: Environment;
  readonly #partition: Partition;
  readonly #signal: AbortSignal;
  readonly #decode: ReturnType<typeof recordDecoder> | undefined;
  /** The times of the records up to `#end`. Where records lie far apart, one reading serves many of them. */
  #times: { readonly offset: number; readonly time: number }[] = [];
  #end = 0;
  #reading: Promise<void> | undefined;

  constructor(env: Environment, spec: TopicSpec, partition: Partition, signal: AbortSignal) {
    this.#env = env;
    this.#partition = partition;
    this.#signal = signal;
    this.#decode = spec.timestamp && recordDecoder(spec);
  }

  isOutlier(place: RecordPlace, time: number): boolean | Promise<boolean> {
    if (place.stableEnd - place.cursor.offset <= MANY) return false;
    return this.#followers(place, (times) => isOutlier(time, times, this.#env.settings.maxTimeAheadMs));
  }

  /** The time of the next record that has one, or Infinity. */
  timeAfter(place: RecordPlace): number | Promise<number> {
    return this.#followers(place, ([next = Infinity]) => next);
  }

  #followers<T>(place: RecordPlace, use: (times: number[]) => T): T | Promise<T> {
    const { offset } = place.cursor;
    while (this.#times.length > 0 && this.#times[0]!.offset <= offset) this.#times.shift();
    const from = Math.max(this.#end, offset + 1);
    if (this.#times.length >= FOLLOWERS || from >= place.stableEnd) {
      return use(this.#times.slice(0, FOLLOWERS).map(({ time }) => time));
    }
    const reading = (): Promise<void> =>
      from < place.chunkEnd ? this.#read(place.cursor.copy(), from, place.chunkEnd) : this.#fetch(from);
    this.#reading ??= reading().finally(() => (this.#reading = undefined));
    // What keeps it from reading on is not this record's fault, and the task's own feed will meet it too.
    return this.#reading.then(
      () => this.#followers(place, use),
      () => use([]),
    );
  }

  async #fetch(offset: number): Promise<void> {
    const { log } = this.#env;
    const [chunk] = await retryWhileUnavailable(this.#env, this.#signal, () =>
      log.fetch([{ ...this.#partition, offset }], FETCH),
    );
    await this.#read(new RecordCursor(chunk!.batches), offset, chunk!.next);
    chunk!.batches.forEach(release);
  }

  async #read(cursor: RecordCursor, from: number, end: number): Promise<void> {
    while (cursor.next()) {
      const { offset } = cursor;
      const time = offset < from ? -1 : await this.#timeOf(cursor);
      if (time >= 0 && this.#times.push({ offset, time }) >= READ_AT_ONCE) return void (this.#end = offset + 1);
    }
    this.#end = end;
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
