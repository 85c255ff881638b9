import { backoff, sleep } from '../../core/clock.js';
import type { NewTopic, TopicInfo } from '../../log/log.js';
import { partitionsOf } from '../../log/partitions.js';
import type { DeployedTopic } from '../../runtime/deployment/deployment.js';
import { topicName } from '../../runtime/deployment/naming.js';
import { createTopics } from '../topics/create-topics.js';
import { type Admin, topicsWithRules } from '../topics/prepare-topics.js';
import { internalTopics, REPARTITION, withRoomForCopies } from '../topics/required-topics.js';
import { sharedEntries } from './fit.js';
import { carriedEntry, type MovePlan } from './move.js';
import type { Header } from './snapshot.js';

/** A broker forgets a deleted topic's offsets within this, or never. */
const FORGETS_WITHIN_MS = 5000;

/** Leaves each topic that a move writes empty, with its new count. Gives them by their names in the manifest. */
export async function renewTopics(
  header: Header,
  { fit, inputs }: MovePlan,
  cluster: Admin,
  requireOwnership: () => Promise<void>,
): Promise<Map<string, DeployedTopic>> {
  const { log, settings } = cluster;
  const prefix = `${settings.appId}-`;
  const shared = sharedEntries(header.manifest, fit)
    .filter(({ role, topic }) => role !== 'sink' || header.inputs.some(({ name }) => name === topic))
    .map(({ topic }) => prefix + topic);
  const isSameCluster = header.clusterId === (await log.clusterId());
  const wanted = internalTopics(fit.plan, fit.counts, settings)
    .filter(({ name }) => shared.includes(name))
    .map((topic): NewTopic => {
      const { config = {}, replicas } = header.topics[topic.name.slice(prefix.length)] ?? {};
      // Another cluster may have fewer brokers, or other rules. But it must take the largest row.
      const kept = Object.entries(config).filter(([name]) => isSameCluster || name === 'max.message.bytes');
      const replicationFactor = settings.replicationFactor ?? (isSameCluster ? replicas : undefined);
      return { ...topic, replicationFactor, config: { ...topic.config, ...Object.fromEntries(kept) } };
    });
  const { replicationFactor = wanted[0]?.replicationFactor } = settings;
  for (const [spec, { carries, offsets }] of inputs) {
    const topic = {
      name: prefix + carriedEntry(spec, 0).topic,
      partitions: offsets.length,
      replicationFactor,
      config: REPARTITION,
    };
    if (carries) wanted.push(await withRoomForCopies(topic, [topicName(spec, settings)], log));
  }

  const names = wanted.map(({ name }) => name);
  const used: TopicInfo[] = [];
  for (const [i, info] of (await log.describeTopics(names)).entries()) {
    const ends = info ? await log.listOffsets(partitionsOf(info), 'end') : [];
    if (info && (info.partitions !== wanted[i]!.partitions || ends.some((end) => end > 0))) used.push(info);
  }
  await requireOwnership();
  await deleteForGood(used, cluster);
  await createTopics(wanted, cluster);
  return new Map((await topicsWithRules(names, cluster)).map((topic) => [topic.name.slice(prefix.length), topic]));
}

/** Resolves once no trace of them can be taken for a new topic of the same name, nor take that one's offsets along. */
export async function deleteForGood(topics: readonly TopicInfo[], { log, settings, clock }: Admin): Promise<void> {
  // By their ids, since a run that has stood still may find another run's topics under those names.
  const listed = async (): Promise<string[]> =>
    (await log.describeTopics(topics.map(({ name }) => name))).flatMap((info, i) =>
      info?.id === topics[i]!.id ? info.name : [],
    );
  const present = topics.length === 0 ? [] : await listed();
  if (present.length === 0) return;
  await log.deleteTopics(present);
  const until = clock.now() + FORGETS_WITHIN_MS;
  const hasOffsets = async (): Promise<boolean> =>
    clock.now() < until && (await log.allCommitted(settings.appId)).some(({ topic }) => present.includes(topic));
  for (let attempt = 0; (await listed()).length > 0 || (await hasOffsets()); attempt++) {
    await sleep(clock, backoff(attempt, 10, 200));
  }
}
