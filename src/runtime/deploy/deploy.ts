import { quote } from '../../core/errors.js';
import type { NewTopic } from '../../log/log.js';
import { MARK_NAMES } from '../../operators/operator.js';
import { deadEnds } from '../../topology/dead-ends.js';
import type { Graph } from '../../topology/graph.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Plan, Stage } from '../../topology/plan.js';
import { markKey } from '../commit/offset-metadata.js';
import { flowOf } from '../time/flow.js';
import type { DeployedTopic, Deployment } from './deployment.js';
import { changelogName, taskId, topicName } from './naming.js';
import { keyWatches } from './key-watch.js';
import { lostOffsets, replaceOffsets } from './lost-offsets.js';
import { type Cluster, createTopics, topicsWithRules, missingDeadLetters, prepareSerdes } from './prepare-topics.js';
import { topicNeeds } from './required-topics.js';
import { type Manifest, manifestOf } from '../upgrade/manifest.js';
import { writeManifest } from '../upgrade/manifest-topic.js';
import { type Review, reviewUpgrade } from '../upgrade/review.js';

export interface Survey {
  /** The topics that a start would create. */
  readonly missing: readonly NewTopic[];
  readonly manifest: Manifest;
  readonly upgrade: Review;
  /** The topics whose offsets a start would set by `offsetReset`. */
  readonly lost: readonly string[];
}

/** Every check of a start. It changes nothing, so `weir check` can make it too, and a refused start leaves no trace. */
export async function survey(plan: Plan, cluster: Cluster): Promise<Survey> {
  const { log, settings } = cluster;
  const { missing, counts } = await topicNeeds(plan, log, settings);
  const manifest = manifestOf(plan, counts, settings);
  const upgrade = await reviewUpgrade(manifest, log, settings);
  const lost = await lostOffsets(plan, cluster);
  if (typeof settings.onError === 'string') return { missing, manifest, upgrade, lost };
  const inputs = plan.stages.flatMap((stage) => stage.inputs).map((spec) => topicName(spec, settings));
  const deadLetters = await missingDeadLetters(settings.onError.deadLetter, inputs, cluster);
  const more = deadLetters.filter(({ name }) => !missing.some((topic) => topic.name === name));
  return { missing: [...missing, ...more], manifest, upgrade, lost };
}

/** Checks the cluster's topics against the plan, and creates those that are weir's to create. */
export async function deploy(graph: Graph, plan: Plan, cluster: Cluster): Promise<Deployment> {
  const { log, settings, logger, clock } = cluster;
  const { missing, manifest, upgrade, lost } = await survey(plan, cluster);
  await createTopics(missing, cluster);
  if (lost.length > 0) await replaceOffsets(lost, cluster);
  for (const { label } of deadEnds(graph)) {
    logger.warn({ node: label }, `Nothing uses what ${quote(label)} gives. Go on from its result, as with .to(topic)`);
  }

  const specs = plan.topics;
  const stores = plan.stages.flatMap((stage) => stage.stores);
  const names = [...specs.map((spec) => topicName(spec, settings)), ...stores.map((s) => changelogName(s, settings))];
  const topics = new Map((await topicsWithRules(names, cluster)).map((topic) => [topic.name, topic]));
  const topic = (spec: TopicSpec): DeployedTopic => topics.get(topicName(spec, settings))!;
  const written = new Set(plan.stages.flatMap((stage) => stage.outputs));
  const use = { signal: cluster.ended, logger: cluster.logger };
  await Promise.all(specs.map((spec) => prepareSerdes(spec, topic(spec).name, { ...use, writes: written.has(spec) })));

  // After all that can still refuse this version, since those that are running go by the manifest too.
  for (const { description } of upgrade.harmless) logger.info({ change: description }, 'The topology has changed');
  if (upgrade.needsWriting) await writeManifest(log, settings.appId, upgrade.next, clock.now());

  const tasks = plan.stages.flatMap((stage) => {
    const inputs = stage.inputs.map((spec) => ({ spec, topic: topic(spec) }));
    const foreignMarks = marksOutside(stage, graph);
    return Array.from({ length: Math.max(...inputs.map((input) => input.topic.partitions)) }, (_, partition) => ({
      id: taskId(stage.id, partition),
      stage,
      partition,
      inputs: inputs.filter((input) => partition < input.topic.partitions),
      foreignMarks,
    }));
  });
  const watches = keyWatches(plan, topic, logger);
  const { onError } = settings;
  return {
    graph,
    plan,
    flow: flowOf(plan),
    manifest,
    tasks,
    topic,
    changelog: (store) => topics.get(changelogName(store, settings))!,
    clusterId: await log.clusterId(),
    keyWatch: (spec) => watches.get(spec),
    deadLetters: typeof onError === 'string' ? undefined : (await topicsWithRules([onError.deadLetter], cluster))[0],
  };
}

function marksOutside(stage: Stage, { nodes }: Graph): Set<string> {
  const others = nodes.filter((node) => node.stores?.length && !stage.nodes.includes(node));
  return new Set(others.flatMap(({ label }) => MARK_NAMES.map((name) => markKey(label, name))));
}
