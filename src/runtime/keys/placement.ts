import { type ByteString, fromByteString } from '../../core/bytes.js';
import { isWeirError, quote, reasonOf, WeirError } from '../../core/errors.js';
import { type KeyPartitioner, PARTITIONERS } from '../../core/partitioners.js';
import type { RecordCursor } from '../../log/batch/record-cursor.js';
import type { TopicInfo } from '../../log/log.js';
import { codecOf, isBuiltIn, jsonKeysOf } from '../../serde/codec.js';
import type { SomeSerde } from '../../serde/serde.js';
import type { Graph } from '../../topology/graph.js';
import { type KeyGroup, keyGroups } from '../../topology/key-groups.js';
import type { StoreSpec, TopicSpec } from '../../topology/node.js';
import { isNamed } from '../../topology/partitioner.js';
import { mayScatter } from '../../topology/place-keys.js';
import { keySerdeOf } from '../../topology/topic.js';
import { changelogName, topicName } from '../deploy/naming.js';
import type { Cluster } from '../deploy/prepare-topics.js';
import { persist } from '../persist.js';
import { Census } from './census.js';
import { KeyReader, type KeySource } from './key-source.js';
import { misplacedKeys, type Suspect } from './misplaced.js';
import { rowKeys } from './row-keys.js';

/** Takes a record's decoded key, and rejects if it is misplaced. It makes no promise for a key that is known to lie right. */
export type KeyCheck = (key: unknown, record: RecordCursor, partition: number) => Promise<void> | undefined;

/** Where an application's keys lie, as far as its results depend on that. */
export interface Placement {
  /** Undefined for a topic whose keys may lie anywhere, or that weir has placed. */
  checkOf(topic: TopicSpec): KeyCheck | undefined;
  /** The partitioner that all of a store's rows lie by, if one is known. */
  partitionerOf(store: StoreSpec): KeyPartitioner | undefined;
}

/**
 * Samples the keys that are there, and throws if they would not meet. `partitionsOf` also knows the topics that are yet to
 * be made.
 */
export async function placementOf(
  { nodes }: Graph,
  partitionsOf: (topic: TopicSpec) => number,
  cluster: Cluster,
): Promise<Placement> {
  const checks = new Map<TopicSpec, KeyCheck>();
  const censuses = new Map<StoreSpec, Census>();
  for (const group of keyGroups(nodes)) {
    const partitions = partitionsOf(group.topics[0]!);
    if (partitions === 1) continue;
    const watch = await watchGroup(group, partitions, cluster);
    for (const [topic, check] of watch.checks) checks.set(topic, check);
    for (const store of group.keyed) censuses.set(store, watch.census);
  }
  return { checkOf: (topic) => checks.get(topic), partitionerOf: (store) => censuses.get(store)?.partitioner };
}

/** The partitioner that a group's keys must lie by, because weir writes one of its topics, or the user has said so. */
export function givenPartitioner({ topics }: KeyGroup): KeyPartitioner | undefined {
  const leader = topics.find((topic) => topic.internal || isDeclared(topic));
  return leader && PARTITIONERS[isNamed(leader.partitioner) ? leader.partitioner : 'murmur2'];
}

function isDeclared(topic: TopicSpec): boolean {
  return isNamed(topic.partitioner) && !mayScatter(topic);
}

async function watchGroup(
  group: KeyGroup,
  partitions: number,
  cluster: Cluster,
): Promise<{ census: Census; checks: Map<TopicSpec, KeyCheck> }> {
  const { log, settings } = cluster;
  const inputs = group.topics.filter(({ internal }) => !internal);
  const undeclared = inputs.filter((topic) => !isDeclared(topic));
  // State can outlive the records that made it, and a producer can have changed its partitioner since.
  const stores = undeclared.length > 0 ? group.keyed.filter(({ key }) => isBuiltIn(key)) : [];
  const names = [...inputs.map((spec) => topicName(spec, settings)), ...stores.map((s) => changelogName(s, settings))];
  const found = names.length === 0 ? [] : await log.describeTopics(names);
  const suspects = inputs.map((spec, i): Suspect => {
    const topic = found[i] ?? ({ name: names[i]!, partitions } as TopicInfo);
    const source = { topic, name: spec.name, isStore: false, keyOf: sampledKeys(spec, group) };
    return { source, declared: spec.partitioner };
  });
  const rows = stores.flatMap((store, i) =>
    found[inputs.length + i] ? rowSource(store, found[inputs.length + i]!) : [],
  );
  const sampled = suspects.flatMap(({ source }, i) => (undeclared.includes(inputs[i]!) ? source : []));
  const readers = [...sampled, ...rows].map((source) => new KeyReader(log, source));
  const own = inputs.some(({ partitioner }) => typeof partitioner === 'function') ? 'own' : undefined;
  const census = new Census(partitions, readers, givenPartitioner(group) ?? own);
  const refuseMisplaced = async (): Promise<void> => {
    if (census.misplaced) throw await misplacedKeys(log, census.misplaced, suspects);
  };
  // A topic that the start is about to create has no keys, and a serde that is not prepared yet can write none.
  if (inputs.every(({ key }, i) => found[i] && !key?.prepare)) await census.look().then(refuseMisplaced);

  let turn: Promise<unknown> = Promise.resolve();
  const settle = (source: KeySource, key: ByteString, partition: number, offset: number): Promise<void> => {
    const work = async (): Promise<void> => {
      if (!census.misplaced && census.judge(key, partition) === undefined) await census.look();
      census.note(source, { key, partition }, offset);
      await refuseMisplaced();
    };
    const signal = cluster.ended ?? new AbortController().signal;
    const settled = turn.then(() => persist(cluster, signal, work)).catch((error: unknown) => unchecked(error, source));
    turn = settled.catch(() => undefined);
    return settled;
  };
  const checks = inputs.map((spec, i): [TopicSpec, KeyCheck] => {
    const bytesOf = processedKeys(spec, group);
    const check: KeyCheck = (key, record, partition) => {
      const bytes = bytesOf(key, record);
      if (census.judge(bytes, partition) && !census.misplaced) return undefined;
      return settle(suspects[i]!.source, bytes, partition, record.offset);
    };
    return [spec, check];
  });
  return { census, checks: new Map(checks) };
}

export function rowSource(store: StoreSpec, topic: TopicInfo): KeySource {
  const [keyIn, { placedBy }] = [rowKeys(store), codecOf(store.key)];
  const keyOf: KeySource['keyOf'] = (record) => {
    const key = keyIn(record);
    return key !== undefined && placedBy ? placedBy(key) : key;
  };
  return { topic, name: store.name, isStore: true, keyOf };
}

/** Keys count as the group's state spells them, whatever their producer wrote. */
function serdeIn({ topics, stores, keyed }: KeyGroup, topic: TopicSpec): SomeSerde {
  const own = keySerdeOf(topic);
  if (!isBuiltIn(own)) return keyed.find(({ key }) => key.format === own.format)?.key ?? own;
  const others = [
    ...topics.filter(({ internal }) => internal).map(keySerdeOf),
    ...[...keyed, ...stores].map((s) => s.key),
  ];
  return (jsonKeysOf(own) && others.find((serde) => serde.format === own.format && jsonKeysOf(serde))) ?? own;
}

function processedKeys(topic: TopicSpec, group: KeyGroup): (key: unknown, record: RecordCursor) => ByteString {
  const serde = serdeIn(group, topic);
  const { encodeKey, placedBy = (key) => key } = codecOf(serde);
  if (isBuiltIn(serde) || writesKeys(group)) return (key) => placedBy(encodeKey(key));
  return (_, record) => placedBy(record.key()!);
}

/** A serde of the user's may write other bytes than it read. Where weir writes keys, those decide which are equal. */
function writesKeys({ topics, keyed }: KeyGroup): boolean {
  return keyed.length > 0 || topics.some(({ internal }) => internal);
}

function sampledKeys(topic: TopicSpec, group: KeyGroup): KeySource['keyOf'] {
  const serde = keySerdeOf(topic);
  const { placedBy = (key) => key } = codecOf(serde);
  const isAsWritten = isBuiltIn(serde) ? !jsonKeysOf(serde) : !writesKeys(group);
  if (isAsWritten) return (record) => (record.keyStart < 0 ? undefined : placedBy(record.key()!));
  const bytesOf = processedKeys(topic, group);
  return async (record) => {
    try {
      const key: unknown = record.keyStart < 0 ? null : await serde.deserialize(fromByteString(record.key()!));
      return key === null ? undefined : bytesOf(serde.validate ? await serde.validate(key) : key, record);
    } catch {
      // The task reports a bad key, when it gets to that record.
      return undefined;
    }
  };
}

/** What keeps a key from being checked is not its record's fault, so the record must not be skipped for it. */
function unchecked(error: unknown, { topic }: KeySource): never {
  if (isWeirError(error, 'WEIR_MISPLACED_KEYS', 'WEIR_LOG_CLOSED')) throw error;
  const message = `The keys of ${quote(topic.name)} could not be checked: ${reasonOf(error)}`;
  throw new WeirError('WEIR_MISPLACED_KEYS', message, { cause: error });
}
