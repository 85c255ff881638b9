import { childController } from '../../core/abort.js';
import type { ByteString, Payload } from '../../core/bytes.js';
import { release } from '../../log/batch/buffer-pool.js';
import type { Chunk } from '../../log/log.js';
import { partitionsOf } from '../../log/partitions.js';
import { storedValueIn } from '../../operators/passes/stored-values.js';
import { isLeftOut } from '../../operators/rows/left-out.js';
import { boundsOf, suffixBytesOf } from '../../operators/rows/window-keys.js';
import type { Feed } from '../../pull/channel.js';
import type { DeployedTopic } from '../../runtime/deployment/deployment.js';
import type { Environment } from '../../runtime/environment.js';
import { changelogRows } from '../../runtime/restore/rows.js';
import { retryWhileUnavailable } from '../../runtime/retry.js';
import type { StoreSpec } from '../../topology/node.js';

const QUEUE_BYTES = 256 * 1024;

/** A committed change of one row. */
export interface RowChange {
  readonly row: ByteString;
  /** The user's key. With a window, it is only a part of `row`. */
  readonly key: ByteString;
  readonly window: { readonly start: number; readonly end: number } | undefined;
  readonly value: Payload | null;
}

/** A stretch of one changelog partition. */
export interface Changes extends Pick<Chunk, 'from' | 'next'> {
  readonly partition: number;
  readonly rows: readonly RowChange[];
}

/**
 * Follows a store's changelog for all of an instance's watchers. It does not matter who runs the store's tasks, so a
 * rebalance means nothing to it.
 */
export class ChangelogTail {
  readonly env: Environment;
  readonly topic: DeployedTopic;
  readonly listeners = new Set<(changes: Changes) => void>();
  /** How far it has read, by partition. */
  readonly offsets: number[] = [];
  readonly begun: Promise<void>;
  readonly #spec: StoreSpec;
  readonly #ended: AbortController;

  constructor(env: Environment, spec: StoreSpec, signal: AbortSignal) {
    this.env = env;
    this.topic = env.deployment.changelog(spec);
    this.#spec = spec;
    this.#ended = childController(signal);
    this.begun = this.#begin().catch((error: unknown) => this.#ended.abort(error));
  }

  /** Aborts with what has ended it. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  close(): void {
    this.#ended.abort();
  }

  offsetsAt(edge: 'stable' | 'end', signal: AbortSignal): Promise<number[]> {
    return retryWhileUnavailable(this.env, signal, () => this.env.log.listOffsets(partitionsOf(this.topic), edge));
  }

  /** A piece of what it has passed, for a watcher that has fallen behind. */
  async reread(partition: number, offset: number, signal: AbortSignal): Promise<Changes> {
    const from = [{ topic: this.topic.name, partition, offset }];
    const limits = { maxBytes: QUEUE_BYTES, waitMs: 100 };
    const [chunk] = await retryWhileUnavailable(this.env, signal, () => this.env.log.fetch(from, limits));
    return this.#changesIn(chunk!, partition, Math.min(chunk!.next, this.offsets[partition]!));
  }

  async #begin(): Promise<void> {
    this.offsets.push(...(await this.offsetsAt('stable', this.signal)));
    this.signal.throwIfAborted();
    for (const [partition, offset] of this.offsets.entries()) {
      const feed = this.env.log.follow({ topic: this.topic.name, partition, offset }, QUEUE_BYTES);
      this.signal.addEventListener('abort', () => feed.close());
      feed.onReadable(() => queueMicrotask(() => this.#drain(feed, partition)));
    }
  }

  #drain(feed: Feed<Chunk>, partition: number): void {
    try {
      for (let chunk; !this.signal.aborted && (chunk = feed.poll());) {
        const changes = this.#changesIn(chunk, partition, (this.offsets[partition] = chunk.next));
        for (const listener of this.listeners) listener(changes);
      }
    } catch (error) {
      this.#ended.abort(error);
    }
  }

  /** Only each row's last. */
  #changesIn(chunk: Chunk, partition: number, next: number): Changes {
    const spec = this.#spec;
    const isWindowed = spec.kind !== 'key-value';
    const last = new Map(changelogRows(chunk, next).map((row) => [row.key, row]));
    const rows = [...last.values()].flatMap(({ key: row, value: stored, timestamp }): RowChange[] => {
      const window = isWindowed ? boundsOf(spec, row) : undefined;
      if (isWindowed ? window === undefined : isLeftOut(row)) return [];
      const value = stored === null ? null : storedValueIn(spec, { key: row, value: stored, timestamp })!.value!;
      // A copy, so that a row which waits for a slow reader does not keep its whole batch.
      const own = Buffer.isBuffer(value) ? Buffer.from(value) : value;
      return [{ row, key: isWindowed ? row.slice(0, -suffixBytesOf(spec)) : row, window, value: own }];
    });
    chunk.batches.forEach(release);
    return { partition, from: chunk.from, next, rows };
  }
}
