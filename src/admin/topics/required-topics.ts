import { quote, WeirError } from '../../core/errors.js';
import type { Log, NewTopic } from '../../log/log.js';
import type { StoreSpec, TopicSpec } from '../../topology/node.js';
import { partitionCounts } from '../../topology/partitions.js';
import { localName } from '../../topology/names.js';
import { type Plan, usersTopics } from '../../topology/plan.js';
import type { Manifest } from '../../runtime/deployment/manifest.js';
import { changelogName, type Naming, topicName } from '../../runtime/deployment/naming.js';
import { DEFAULT_MAX_BYTES } from '../../runtime/deployment/topic-rules.js';
import type { RuntimeSettings } from '../../runtime/settings.js';
import { manifestTopic } from '../upgrade/manifest-topic.js';
import { readableConfig } from './prepare-topics.js';

export type TopicSettings = Pick<RuntimeSettings, 'appId' | 'topics' | 'partitions' | 'replicationFactor'>;

const CREATE_TIME = { 'message.timestamp.type': 'CreateTime' };
export const REPARTITION = {
  ...CREATE_TIME,
  'cleanup.policy': 'delete',
  'retention.ms': '-1',
  'segment.bytes': '52428800',
};
// Never `delete`: a broker deletes by the wall clock, and would take the open windows of a backfill.
const CHANGELOG = { ...CREATE_TIME, 'cleanup.policy': 'compact' };

const MAX_BYTES = 'max.message.bytes';
const HEADER_BYTES = 512;

export interface TopicNeeds {
  /** Those that must be created before the plan can run. */
  readonly missing: readonly NewTopic[];
  /** Each topic's partitions, by its local name. */
  readonly counts: ReadonlyMap<string, number>;
}

/**
 * Compares the cluster's topics with those of the plan. It changes nothing, and throws if a topic that is not weir's
 * to create is missing, or if the partition counts do not fit.
 */
export async function topicNeeds(
  plan: Plan,
  log: Log,
  settings: TopicSettings,
  stored?: Manifest,
): Promise<TopicNeeds> {
  const specs = usersTopics(plan);
  const names = specs.map((spec) => topicName(spec, settings));
  const found = await log.describeTopics(names);
  const absent = [...new Set(names.filter((_, i) => found[i] === undefined))];
  const { partitions = 0, replicationFactor } = settings;
  if (absent.length > 0 && partitions === 0) throw unknownTopics(absent);

  const counts = partitionCounts(
    plan,
    new Map(specs.map((spec, i) => [spec.name, found[i]?.partitions ?? partitions])),
    new Map(stored?.entries.flatMap((entry) => (entry.retired ? [] : [[entry.topic, entry.partitions]]))),
  );
  const internal = internalTopics(plan, counts, settings);
  const existing = await log.describeTopics(internal.map(({ name }) => name));
  for (const [i, wanted] of internal.entries()) {
    const has = existing[i]?.partitions ?? wanted.partitions;
    if (has === wanted.partitions) continue;
    throw new WeirError(
      'WEIR_PARTITIONS_CHANGED',
      `${quote(wanted.name)} has ${has} partitions, but the topology and its inputs now need ${wanted.partitions}, ` +
        'so keys would no longer meet their state. Stop every instance, and run "weir rescale", which moves the state.',
    );
  }
  const missing: NewTopic[] = absent.map((name) => ({ name, partitions }));
  for (const topic of internal.filter((_, i) => !existing[i])) {
    const copied = plan.topics.find((spec) => topicName(spec, settings) === topic.name)?.standsFor;
    const originals = plan.topics.flatMap((spec) =>
      (spec.matches ?? spec) === copied ? topicName(spec, settings) : [],
    );
    missing.push(copied ? await withRoomForCopies(topic, originals, log) : topic);
  }
  const manifest = manifestTopic(settings.appId);
  if (!(await log.describeTopics([manifest.name]))[0]) missing.push(manifest);
  return { missing: missing.map((topic) => ({ ...topic, replicationFactor })), counts };
}

/** A topic that holds copies takes the largest record that their topics do, with weir's two headers. */
export async function withRoomForCopies(topic: NewTopic, originals: readonly string[], log: Log): Promise<NewTopic> {
  const configs = await Promise.all(originals.map((name) => readableConfig(log, name)));
  const largest = Math.max(...configs.map((config) => Number(config[MAX_BYTES] ?? DEFAULT_MAX_BYTES)));
  const maxBytes = Math.min(largest + HEADER_BYTES, 2 ** 31 - 1);
  return { ...topic, config: { ...topic.config, [MAX_BYTES]: String(maxBytes) } };
}

/** All of a plan's topics on the broker, its changelogs too. */
export function topicNamesOf({ stages, topics }: Plan, naming: Naming): string[] {
  const changelogs = stages.flatMap(({ stores }) => stores.map((store) => changelogName(store, naming)));
  return [...changelogs, ...topics.map((spec) => topicName(spec, naming))];
}

/** Those of them that are weir's. */
export function internalNamesOf(plan: Plan, naming: Naming): string[] {
  return topicNamesOf({ ...plan, topics: plan.topics.filter(({ internal }) => internal) }, naming);
}

export function internalTopics(plan: Plan, counts: ReadonlyMap<string, number>, settings: TopicSettings): NewTopic[] {
  const countOf = (spec: TopicSpec): number => counts.get(localName(spec))!;
  return [
    ...plan.topics
      .filter((spec) => spec.internal)
      .map((spec) => ({ name: topicName(spec, settings), partitions: countOf(spec), config: REPARTITION })),
    ...plan.stages.flatMap(({ stores, inputs }) =>
      stores.map((store) => ({
        name: changelogName(store, settings),
        partitions: Math.max(...inputs.map(countOf)),
        config: changelogConfig(store),
      })),
    ),
  ];
}

export function changelogConfig(store: StoreSpec): NewTopic['config'] {
  return { ...CHANGELOG, ...store.changelogConfig };
}

export function checkRenames(plan: Plan, settings: TopicSettings): void {
  const specs = usersTopics(plan);
  const known = specs.map(({ name }) => name);
  for (const [name, actual] of settings.topics) {
    if (!known.includes(name)) {
      throw new WeirError(
        'WEIR_BAD_SETTING',
        `the topology has no topic ${quote(name)} to rename. Its topics are ${known.map(quote).join(', ')}.`,
      );
    }
    const twin = specs.find((spec) => spec.name !== name && topicName(spec, settings) === actual);
    if (twin === undefined) continue;
    throw new WeirError(
      'WEIR_BAD_SETTING',
      `${quote(name)} and ${quote(twin.name)} would both be the topic ${quote(actual)}. Give each a name of its own.`,
    );
  }
}

export function unknownTopics(names: readonly string[], { creates = true } = {}): WeirError {
  const [what, it] = names.length === 1 ? ['is no topic', 'it'] : ['are no topics', 'them'];
  return new WeirError(
    'WEIR_UNKNOWN_TOPIC',
    `there ${what} ${names.map(quote).join(', ')} on the broker. Create ${it}, ` +
      (creates ? `set partitions (--partitions N) to have weir create ${it}, ` : '') +
      `or name another with topicNames (--topic-names NAME=ACTUAL).`,
  );
}
