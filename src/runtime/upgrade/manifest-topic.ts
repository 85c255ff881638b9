import { NO_HEADERS } from '../../core/record.js';
import { BatchWriter } from '../../log/batch/batch-writer.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Log, NewTopic } from '../../log/log.js';
import { readRange } from '../../log/read-range.js';
import { badManifest, type Manifest, parseManifest } from './manifest.js';

const KEY = 'weir-manifest';
const READ = { maxBytes: 1024 * 1024, waitMs: 500 };

export function manifestTopic(appId: string): NewTopic {
  return { name: `${appId}-manifest`, partitions: 1, config: { 'cleanup.policy': 'compact' } };
}

/** The latest manifest, if there is one. */
export async function readManifest(log: Log, appId: string): Promise<Manifest | undefined> {
  const partition = { topic: manifestTopic(appId).name, partition: 0 };
  if ((await log.describeTopics([partition.topic]))[0] === undefined) return undefined;
  const [start] = await log.listOffsets([partition], 'start');
  const [end] = await log.listOffsets([partition], 'stable');
  let latest: Buffer | null = null;
  for await (const chunk of readRange(log, { ...partition, offset: start! }, end!, READ)) {
    for (const cursor = new RecordCursor(chunk.batches, chunk.from); cursor.next();) {
      if (cursor.key() !== KEY) throw badManifest(partition.topic);
      latest = cursor.value();
    }
  }
  return latest === null ? undefined : parseManifest(latest.toString(), partition.topic);
}

/** Its topic must exist. */
export async function writeManifest(log: Log, appId: string, manifest: Manifest, now: number): Promise<void> {
  const batch = new BatchWriter();
  batch.append(KEY, JSON.stringify(manifest), now, NO_HEADERS);
  const writer = log.writer({ transactionTimeoutMs: 0 });
  await writer.reset();
  await writer.send([{ topic: manifestTopic(appId).name, partition: 0, batches: batch.take() }]);
}
