import { quote, WeirError } from '../../core/errors.js';
import { release } from '../../log/batch/buffer-pool.js';
import { partitionsOf } from '../../log/partitions.js';
import { readRange } from '../../log/read-range.js';
import { layoutOf } from '../../operators/layouts.js';
import { versionFromChangelog } from '../../operators/rows/version-rows.js';
import { storeKindOf } from '../../operators/store-kinds.js';
import { changelogName, topicName } from '../../runtime/deployment/naming.js';
import { restoreBytes } from '../../runtime/memory.js';
import { changelogRows } from '../../runtime/restore/rows.js';
import { codecOf } from '../../serde/codec.js';
import type { ByteReader } from '../../state/byte-store.js';
import type { Storage } from '../../state/storage.js';
import type { StoreSpec } from '../../topology/node.js';
import type { Plan } from '../../topology/plan.js';
import { type Admin, prepareSerdes } from '../topics/prepare-topics.js';
import { savedRows } from './saved-rows.js';
import { NO_CHECKPOINT } from './unread.js';

interface TypedRow {
  readonly key: unknown;
  readonly value: unknown;
}

/** The committed rows of one store, restored to `scratch` a partition at a time. Of a versioned one, each key's latest. */
export async function* readStore(
  spec: StoreSpec,
  plan: Plan,
  cluster: Admin,
  scratch: Storage,
): AsyncGenerator<TypedRow> {
  const { log, settings, logger } = cluster;
  const changelog = changelogName(spec, settings);
  const [info] = await log.describeTopics([changelog]);
  if (info === undefined) {
    const why = `${quote(settings.appId)} has not run with this store on this cluster. Check --app-id.`;
    throw new WeirError('WEIR_UNKNOWN_TOPIC', `there is no changelog ${quote(changelog)}, so ${why}`);
  }
  // A registry's serde learns the schema that a store has from the topic that it is on.
  const written = new Set(plan.stages.flatMap((stage) => stage.outputs));
  for (const topic of plan.topics.filter(
    ({ key, value }) => key?.format === spec.key.format || value.format === spec.value.format,
  )) {
    await prepareSerdes(topic, topicName(topic, settings), { logger, writes: written.has(topic) });
  }
  const partitions = partitionsOf(info);
  const ends = await log.listOffsets(partitions, 'stable');
  const limits = { maxBytes: restoreBytes(settings.memoryBytes, 1), waitMs: 100 };
  for (const [i, at] of partitions.entries()) {
    const store = scratch.store(spec.name, at.partition, layoutOf(spec));
    await store.restore([], NO_CHECKPOINT);
    for await (const chunk of readRange(log, { ...at, offset: 0 }, ends[i]!, limits)) {
      await store.restore(changelogRows(chunk, ends[i]), NO_CHECKPOINT);
      chunk.batches.forEach(release);
    }
    yield* spec.kind === 'versioned' ? latestVersions(spec, store.committed) : entries(spec, store.committed);
  }
}

async function* entries(spec: StoreSpec, store: ByteReader): AsyncGenerator<TypedRow> {
  const reader = storeKindOf(spec).read(spec, store) as { entries(): AsyncIterable<[unknown, unknown]> };
  for await (const [key, value] of reader.entries()) yield { key, value };
}

async function* latestVersions(spec: StoreSpec, store: ByteReader): AsyncGenerator<TypedRow> {
  const reader = storeKindOf(spec).read(spec, store) as { get(key: unknown): { value: unknown } | undefined };
  let last: string | undefined;
  for await (const page of savedRows(spec, store)) {
    for (const row of page) {
      if (row.key === last || versionFromChangelog(row).isCopy) continue;
      const key = codecOf(spec.key).decodeKey((last = row.key));
      const latest = reader.get(key);
      if (latest) yield { key, ...latest };
    }
  }
}
