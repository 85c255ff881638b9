import { WeirError } from '../../core/errors.js';
import { committedBatches } from '../batch/committed-batches.js';
import { acquire, release, retain } from '../batch/buffer-pool.js';
import type { Chunk, Position } from '../log.js';
import { keyOf } from '../partitions.js';
import type { Cluster } from './cluster.js';
import type { SendOptions } from './connection-pool.js';
import { RetriableError, PATIENCE_MS, worstOf } from './retriable-error.js';
import { check, CODE, errorFor, grant, placeOf } from './error-codes.js';
import { fetch, type Fetched, type FetchedPartition, type Led } from './protocol/record-requests.js';
import type { Address } from './protocol/request.js';
import { compareLogs, truncated } from './truncation.js';

export interface Wanted extends Position {
  /** Of unpacked batches. */
  readonly maxBytes: number;
}

/** Undefined if the partition was left out: for a throttle, or for another's trouble with its leader. */
export type FetchResult = Chunk | WeirError | undefined;

const ANSWER_BYTES = 16 * 1024 * 1024;
/** With several leaders, one that has nothing holds the others' records back for this long at most. */
const SHARED_WAIT_MS = 100;
/** More polls than there are connections take turns. */
const LONGEST_WAIT_MS = 1000;

/** Turns Fetch requests into chunks. */
export class Fetcher {
  readonly #cluster: Cluster;
  /** How much each topic's batches last grew in unpacking, so that no more is fetched than a chunk can retain. */
  readonly #growth = new Map<string, number>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** One request. Only the first partition with records is sure to get some, if its batch is larger than it asked for. */
  async from(leader: Address, positions: readonly Wanted[], options: SendOptions): Promise<FetchResult[]> {
    const wanted = positions.map(this.#cluster.epochs.stamp);
    const verdicts = await compareLogs(this.#cluster, leader, wanted, options);
    const refusals = verdicts.map((verdict, i) =>
      typeof verdict === 'number' ? truncated(wanted[i]!, verdict) : verdict,
    );
    if (refusals.some(Boolean)) return refusals;
    const asked = wanted.map((each) => ({
      ...each,
      maxBytes: Math.ceil(Math.min(ANSWER_BYTES, each.maxBytes / (this.#growth.get(each.topic) ?? 1))),
    }));
    const request = fetch(asked, { waitMs: options.waitMs ?? 0, maxBytes: ANSWER_BYTES });
    const answer = await this.#cluster.pool.send(leader, request, options);
    check(answer, () => ({ action: `read ${placeOf(wanted[0]!)}`, passing: CODE.unknownServerError }));
    const byKey = new Map(answer.partitions.map((partition) => [keyOf(partition), partition]));
    const results: FetchResult[] = [];
    for (const each of wanted) {
      const fetched = byKey.get(keyOf(each));
      results.push(fetched ? await this.#chunk(each, fetched, answer) : answer.throttled ? undefined : stalled(each));
    }
    release(answer.whole);
    return results;
  }

  /** `Log.fetch`. */
  async chunks(from: readonly Position[], maxBytes: number, waitMs: number): Promise<Chunk[]> {
    const deadline = performance.now() + waitMs;
    const all = from.map((position, index) => ({ ...position, maxBytes, index }));
    const chunks = new Array<Chunk | undefined>(all.length).fill(undefined);
    const moved = (chunk: Chunk | undefined): boolean => chunk !== undefined && chunk.next > chunk.from;
    const round = async (wanted: typeof all, wait: (leaders: number) => number): Promise<void> => {
      // A request can name a partition only once.
      const unique = [...new Map(wanted.toReversed().map((each) => [keyOf(each), each])).values()].reverse();
      await this.#cluster.retrying(() =>
        this.#cluster.askLeaders(unique, async (leader, led, leaders) => {
          const waitMs = wait(leaders);
          const results = await this.from(leader, led, { waitMs, lane: waitMs > 0 ? 'poll' : 'fetch' });
          const errors = results.filter((result) => result instanceof WeirError);
          if (errors.length > 0) throw worstOf(errors);
          led.forEach(({ index }, i) => (chunks[index] = (results[i] as Chunk | undefined) ?? chunks[index]));
        }),
      );
    };

    const left = (): number => Math.ceil(Math.min(LONGEST_WAIT_MS, Math.max(0, deadline - performance.now())));
    await round(all, () => 0);
    while (all.length > 0 && left() > 0 && !chunks.some(moved)) {
      await round(all, (leaders) => (leaders > 1 ? Math.min(left(), SHARED_WAIT_MS) : left()));
    }

    // Those that another partition crowded out, or that the broker left out, are asked for again.
    for (let before = Infinity; ;) {
      const starved = all.filter(
        ({ index, offset }) => !moved(chunks[index]) && offset < (chunks[index]?.stableEnd ?? Infinity),
      );
      if (starved.length === 0 || (starved.length >= before && chunks.every(Boolean))) return chunks as Chunk[];
      before = starved.length;
      await round(starved, () => 0);
    }
  }

  async #chunk(wanted: Led<Wanted>, fetched: FetchedPartition, answer: Fetched): Promise<FetchResult> {
    const { topic, offset, maxBytes, leaderEpoch } = wanted;
    const read = { from: offset, epoch: leaderEpoch < 0 ? undefined : leaderEpoch };
    if (fetched.error !== 0) {
      return errorFor(fetched, {
        action: `read offset ${offset} of ${placeOf(wanted)}`,
        topicGrant: grant('Read', 'Topic', topic),
        passing: CODE.unknownServerError,
      });
    }
    const { stableEnd, aborted, bytes } = fetched;
    if (bytes.length === 0) return stableEnd < 0 ? stalled(wanted) : { ...read, next: offset, stableEnd, batches: [] };
    try {
      const { batches, next, startsAborted, bytesRead, bytesKept } = await committedBatches(
        bytes,
        aborted,
        wanted,
        maxBytes,
      );
      // A broker sends the first batch of an answer whole, whatever its size.
      if (next === offset && fetched === answer.partitions.find((partition) => partition.bytes.length > 0)) {
        return stalled(wanted);
      }
      if (bytesKept > 0) this.#growth.set(topic, Math.max(1, bytesKept / bytesRead));
      const own = apartFrom(answer.whole, batches);
      return { ...read, next, stableEnd: Math.max(stableEnd, next), batches: own, startsAborted };
    } catch (error) {
      if (error instanceof WeirError) return error;
      throw error;
    }
  }
}

/** Copies the batches that are views of an answer into a pooled buffer, since each would keep all of that answer alive. */
function apartFrom(answer: Buffer, batches: readonly Buffer[]): Buffer[] {
  const isView = (batch: Buffer): boolean => batch.buffer === answer.buffer;
  const copy = acquire(batches.reduce((bytes, batch) => bytes + (isView(batch) ? batch.length : 0), 0));
  let at = 0;
  const own = batches.map((batch) => (isView(batch) ? copy.subarray(at, (at += batch.copy(copy, at))) : batch));
  own.forEach(retain);
  release(copy);
  return own;
}

/** An answer that neither helps nor says why. Asked again at once, the broker would be flooded. */
function stalled(wanted: Wanted): RetriableError {
  const what = `the broker sent no whole batch for offset ${wanted.offset} of ${placeOf(wanted)}.`;
  return new RetriableError(`${what} Check its log, and any proxy in front of it.`, {
    patienceMs: PATIENCE_MS.connection,
  });
}
