import { release } from '../../log/batch/buffer-pool.js';
import type { OffsetCommit, Partition, PartitionBatches, Position } from '../../log/log.js';
import { keyOf } from '../../log/partitions.js';
import { writtenTopics } from '../deployment/deployment.js';
import { requireSameTopics } from '../deployment/topic-ids.js';
import type { Environment } from '../environment.js';
import { requireSoundDisk } from '../recovery.js';
import type { Replica } from '../restore/replica.js';
import type { SealedInterval } from '../processing/interval.js';
import { encodeMetadata, endKey, sentKey } from '../offsets/offset-metadata.js';
import type { Progress } from '../offsets/progress.js';

/** The log's `Writer`, behind the fence. */
export interface CommitWriter {
  send(partitions: readonly PartitionBatches[]): Promise<number[]>;
  sendOffsets(offsets: readonly OffsetCommit[]): Promise<void>;
  commit(): Promise<void>;
}

/**
 * The commit order, which `docs/reference/guarantees.md` walks through. It gives each interval's new progress. If it rejects, the
 * outcome is unknown: the writer must be reset, and the tasks must start again from what the log says.
 */
export async function commit(
  env: Environment,
  writer: CommitWriter,
  intervals: readonly SealedInterval[],
): Promise<Progress[]> {
  requireSoundDisk(env);

  // Once the fence is passed, the task may move on elsewhere, however long this process takes to get to its disk.
  const beganAt = env.clock.now();

  // 1. The outputs and the changelog records, which no read_committed reader sees yet.
  const sent = await send(env, writer, intervals);
  const ends = new Map(sent.map((end) => [keyOf(end), end.offset]));
  const endOf = (replica: Replica): number => ends.get(keyOf(changelogOf(replica))) ?? replica.partitions[0]!.offset;

  // 2. The offsets. This is the fence: it is refused unless the membership is current, so it goes even if none moved.
  const written = writtenTopics(env.deployment);
  const progress = intervals.map(({ inputs, replicas, note }) => {
    const witnesses = [...sent.slice(0, 1), ...replicas.map(changelogOf)].filter((one) => ends.has(keyOf(one)));
    return {
      inputs,
      note: {
        ...note,
        owner: env.processId,
        ends: new Map(replicas.map((one) => [endKey(one.topic.id), endOf(one)])),
        sent: new Map(
          witnesses.map((one) => [sentKey(written.get(one.topic)!.id, one.partition), ends.get(keyOf(one))!]),
        ),
      },
    };
  });
  const sendOffsets = (): Promise<void> =>
    writer.sendOffsets(
      progress.flatMap(({ inputs, note }) =>
        inputs.map(({ topic, partition, offset, epoch, ...input }) => {
          return { topic, partition, offset, epoch, metadata: encodeMetadata(offset, input, note) };
        }),
      ),
    );
  // Kafka reads and writes by a topic's name, so only its id tells that the work was done on the topics that were meant.
  if (env.settings.guarantee === 'exactly-once') {
    for (const result of await Promise.allSettled([requireSameTopics(env), sendOffsets()])) {
      if (result.status === 'rejected') throw result.reason;
    }
  } else {
    await requireSameTopics(env);
    await sendOffsets();
  }

  // 3. All of it takes effect, or none.
  await writer.commit();

  // 4. Only now the disk, so that it never holds more than the log.
  const stores = intervals.flatMap((interval) => interval.stores);
  if (stores.length > 0) {
    await env.storage.write(
      stores.map(({ replica, writes }) => ({ writes, checkpoint: replica.advanceTo(endOf(replica), beganAt) })),
    );
  }
  return progress;
}

function changelogOf({ topic, partitions }: Replica): Partition {
  return { topic: topic.name, partition: partitions[0]!.partition };
}

/** Gives the new end of each changelog that was written to, and then those of the outputs that went with them. */
async function send(
  { settings }: Environment,
  writer: CommitWriter,
  intervals: readonly SealedInterval[],
): Promise<Position[]> {
  const logged = intervals.flatMap(({ stores }) => stores).filter(({ changelog }) => changelog.length > 0);
  const changelogs = logged.map(({ replica, changelog }) => ({ ...changelogOf(replica), batches: changelog }));
  const outputs = byPartition(intervals.flatMap((interval) => interval.outputs));
  // Without a transaction the outputs must be safe first: state that ran ahead of them could make a retry emit nothing.
  const apart = settings.guarantee === 'at-least-once' && outputs.length > 0 && changelogs.length > 0;
  if (apart) await writer.send(outputs);
  const last = apart ? changelogs : [...changelogs, ...outputs];
  const ends = await writer.send(last);
  for (const { batches } of [...changelogs, ...outputs]) batches.forEach(release);
  return last.map(({ topic, partition }, i) => ({ topic, partition, offset: ends[i]! }));
}

function byPartition(outputs: readonly PartitionBatches[]): PartitionBatches[] {
  const merged = new Map<string, PartitionBatches & { batches: Buffer[] }>();
  for (const { topic, partition, batches } of outputs) {
    const key = keyOf({ topic, partition });
    if (!merged.has(key)) merged.set(key, { topic, partition, batches: [] });
    for (const batch of batches) merged.get(key)!.batches.push(batch);
  }
  return [...merged.values()];
}
