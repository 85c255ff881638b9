import { quote, WeirError } from '../../core/errors.js';
import { NO_HEADERS } from '../../core/record.js';
import { BatchWriter } from '../../log/batch/batch-writer.js';
import type { Partition, PartitionBatches } from '../../log/log.js';
import { partitionsOf } from '../../log/partitions.js';
import { readRange } from '../../log/read-range.js';
import { changelogRows } from '../../runtime/restore/rows.js';
import type { Row } from '../../state/byte-store.js';
import type { LocalStore, Storage } from '../../state/storage.js';
import { NO_CHECKPOINT } from '../move/unread.js';
import type { Admin } from '../topics/prepare-topics.js';

const VERSION = '1';
const READ = { maxBytes: 512 * 1024, waitMs: 500 };

const resetKey = (topicId: string, partition: number): string => `reset ${topicId} ${partition}`;

/** Creates it if need be. A topic, since a group's offsets would expire. `docs/reference/stored-bytes.md` has its records. */
async function replayedTopic({ log, settings: { appId, replicationFactor } }: Admin): Promise<Partition> {
  const name = `${appId}-replay-progress`;
  await log.createTopics([{ name, partitions: 1, replicationFactor, config: { 'cleanup.policy': 'compact' } }]);
  return { topic: name, partition: 0 };
}

function batchesOf(at: Partition, rows: readonly Row[]): PartitionBatches {
  const writer = new BatchWriter(READ.maxBytes);
  for (const { key, value, timestamp } of rows) writer.append(key, value, timestamp, NO_HEADERS);
  return { ...at, batches: writer.take() };
}

/** Notes where the dead letters end that a reset makes obsolete, since their records are read again. */
export async function noteReset(deadLetters: string, cluster: Admin): Promise<void> {
  const { log, clock } = cluster;
  const [info] = await log.describeTopics([deadLetters]);
  const ends = info ? await log.listOffsets(partitionsOf(info), 'end') : [];
  if (!ends.some((end) => end > 0)) return;
  const rows = ends.map((end, i) => ({
    key: resetKey(info!.id, i),
    value: `${VERSION} ${end}`,
    timestamp: clock.now(),
  }));
  const writer = log.writer({ transactionTimeoutMs: 0 });
  await writer.reset();
  await writer.send([batchesOf(await replayedTopic(cluster), rows)]);
}

/** The records that have been replayed, by their ids, copied to a scratch disk. */
export class Replayed {
  readonly #at: Partition;
  readonly #store: LocalStore;

  private constructor(at: Partition, store: LocalStore) {
    this.#at = at;
    this.#store = store;
  }

  /** It waits for a transaction that is still open. */
  static async read(cluster: Admin, scratch: Storage): Promise<Replayed> {
    const [at, store] = [await replayedTopic(cluster), scratch.store('replayed', 0, {})];
    await store.restore([], NO_CHECKPOINT);
    const [end] = await cluster.log.listOffsets([at], 'end');
    for await (const chunk of readRange(cluster.log, { ...at, offset: 0 }, end!, READ)) {
      const rows = changelogRows(chunk);
      if (rows.some(({ value }) => String(value).split(' ')[0] !== VERSION)) {
        throw new WeirError(
          'WEIR_NEWER_FORMAT',
          `${quote(at.topic)} has a record that this release cannot read. Use the one that wrote it.`,
        );
      }
      await store.restore(rows, NO_CHECKPOINT);
    }
    return new Replayed(at, store);
  }

  has(id: string): boolean {
    return this.#store.committed.get(id) !== undefined;
  }

  /** The offset before which a dead-letter partition's letters are older than the last reset. */
  resetAt(topicId: string, partition: number): number {
    return Number(String(this.#store.committed.get(resetKey(topicId, partition))?.value).split(' ')[1] ?? 0);
  }

  /** Gives the batches that must commit with those records. */
  async add(ids: Iterable<string>, timestamp: number): Promise<PartitionBatches> {
    const rows = [...ids].map((key) => ({ key, value: VERSION, timestamp }));
    await this.#store.restore(rows, NO_CHECKPOINT);
    return batchesOf(this.#at, rows);
  }
}
