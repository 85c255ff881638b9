import type { Node } from '../../topology/graph.js';
import { groupByTies } from '../../topology/groups.js';
import type { NodeId, TopicSpec } from '../../topology/node.js';
import type { Plan, Stage } from '../../topology/plan.js';
import { Ancestry, isRepartition } from './ancestry.js';
import { clockHolding, delayOf, emitsLater, goesByTime, streamTimeUse } from './operator-times.js';

/** How time flows through a plan. It is the same for every task and every run. */
export interface Flow {
  /** Whether any result depends on how far apart records are in event time. */
  readonly measuresTime: boolean;
  stage(stage: Stage): StageFlow;
  /** For a repartition topic. */
  senders(topic: TopicSpec): SendersFlow;
}

export interface StageFlow {
  readonly inputs: readonly InputFlow[];
  /** Upstream first. */
  readonly clocks: readonly ClockFlow[];
  /** Whether its records come from more than one partition. */
  readonly merges: boolean;
  /** Whether it needs cuts of the application's progress. */
  readonly takesCuts: boolean;
  /** Whether it writes to a repartition topic. */
  readonly sends: boolean;
  /** Whether records are merged by their Kafka timestamps, which say nothing of event time. */
  readonly twoClocks: boolean;
  /** Whether it and all the stages that it is linked with have just one of the user's topics for input. */
  readonly oneSource: boolean;
  /** Whether anything reads its stream time, and whether that follows the stage's other tasks. */
  readonly streamTime: 'unused' | 'own' | 'shared';
  /** Whether only a watermark can move its stream time, and no record. */
  readonly byWatermark: boolean;
}

export interface InputFlow {
  readonly topic: TopicSpec;
  /** Of records with the same order, those of the higher rank go first, and then those with the lower timestamp. */
  readonly rank: number;
  /** The inputs whose older records go first. `ties` is set if it waits for those of the same order too. */
  readonly yieldsTo: readonly { readonly topic: TopicSpec; readonly ties: boolean }[];
  /** False for a table that is only looked up: nothing can be late for it, so no clock need wait for it. */
  readonly holdsTime: boolean;
  /** False for a table that is on Kafka's clock, beside streams that have their own. */
  readonly movesTime: boolean;
}

/** The event time of one window, join or buffer. */
export interface ClockFlow {
  readonly node: Node;
  /** How far past its newest record the clock must go for the node to hold nothing. */
  readonly delay: number;
  readonly inputs: readonly TopicSpec[];
  /** The clocks of this stage that hold records on their way to the node. */
  readonly holders: readonly NodeId[];
  /** Whether only a watermark can move it, since its records can be overtaken by newer ones. */
  readonly byWatermark: boolean;
}

export interface SendersFlow {
  readonly stage: Stage;
  /** The senders' inputs that can make them write to the topic. */
  readonly inputs: readonly TopicSpec[];
  readonly holders: readonly NodeId[];
  /** Whether its records lead back to the senders, as those of a foreign-key join do. */
  readonly cyclic: boolean;
}

export function flowOf(plan: Plan): Flow {
  const ancestry = new Ancestry(plan);
  const senders = new Map(plan.topics.filter(isRepartition).map((topic) => [topic, sendersOf(topic, ancestry)]));
  const onKafkaTime = tablesOnKafkaTime(plan, ancestry);
  const connected = groupByTies(plan.stages, ({ inputs, outputs }) => [...inputs, ...outputs].filter(isRepartition));
  const stages = new Map(
    connected.flatMap((group) => {
      const twoClocks = group.some(({ inputs }) => inputs.some((topic) => onKafkaTime.has(topic)));
      const oneSource = group.flatMap(({ inputs }) => inputs).filter((topic) => !isRepartition(topic)).length === 1;
      return group.map((stage) => [stage, stageFlow(stage, { ancestry, senders, onKafkaTime, twoClocks, oneSource })]);
    }),
  );
  const measuresTime = [...stages.values()].some((one) => one.clocks.length > 0 || one.streamTime === 'shared');
  return { measuresTime, stage: (stage) => stages.get(stage)!, senders: (topic) => senders.get(topic)! };
}

interface Findings {
  readonly ancestry: Ancestry;
  readonly senders: ReadonlyMap<TopicSpec, SendersFlow>;
  readonly onKafkaTime: ReadonlySet<TopicSpec>;
  readonly twoClocks: boolean;
  readonly oneSource: boolean;
}

const topicsRead = (nodes: readonly Node[]): TopicSpec[] => [...new Set(nodes.flatMap(({ reads }) => reads ?? []))];
const holdersAmong = (nodes: readonly Node[]): NodeId[] => nodes.flatMap((node) => clockHolding(node) ?? []);

function sendersOf(topic: TopicSpec, ancestry: Ancestry): SendersFlow {
  const stage = ancestry.stageWriting(topic);
  const before = ancestry.ofTopic(topic);
  const cyclic = ancestry.leadsTo(topic, stage);
  // Any input can move stream time, and so fire a timer. But in a cycle the topic would then wait for itself.
  return { stage, cyclic, inputs: cyclic ? topicsRead(before) : stage.inputs, holders: holdersAmong(before) };
}

function stageFlow(stage: Stage, findings: Findings): StageFlow {
  const { ancestry, twoClocks, oneSource } = findings;
  const clocks = stage.nodes.flatMap((node): ClockFlow[] => {
    const delay = delayOf(node);
    if (delay === undefined) return [];
    const before = ancestry.before(node);
    const inputs = topicsRead(before);
    const byWatermark = before.some(emitsLater) || inputs.some((topic) => trails(topic, inputs, findings));
    return [{ node, delay, inputs, holders: holdersAmong(before), byWatermark }];
  });
  const merges = stage.inputs.length > 1 || stage.inputs.some(isRepartition);
  const streamTime = streamTimeUse(stage);
  return {
    ...{ clocks, merges, streamTime, twoClocks, oneSource, inputs: inputFlows(stage, findings) },
    sends: stage.outputs.some(isRepartition),
    takesCuts: merges || clocks.length > 0 || streamTime === 'shared',
    byWatermark: streamTime !== 'unused' && stage.inputs.some((topic) => trails(topic, stage.inputs, findings)),
  };
}

/** Whether a topic's records may be older than some that were taken before them, from it or from one of `inputs`. */
function trails(topic: TopicSpec, inputs: readonly TopicSpec[], { ancestry }: Findings): boolean {
  const upstream = ancestry.throughTopics(ancestry.ofTopic(topic));
  return upstream.some(emitsLater) || topicsRead(upstream).some((other) => inputs.includes(other));
}

function inputFlows(stage: Stage, { ancestry, senders, onKafkaTime }: Findings): InputFlow[] {
  const upstreamOf = (topic: TopicSpec): TopicSpec[] =>
    senders.get(topic)?.inputs.flatMap((input) => [input, ...upstreamOf(input)]) ?? [];
  const feedsCycle = (topic: TopicSpec): boolean =>
    [...senders.values()].some((one) => one.cyclic && one.stage === stage && one.inputs.includes(topic));
  const tables = new Set(topicsRead(stage.nodes.filter(({ kind }) => kind === 'table')));
  for (const { table } of lookups(stage, ancestry)) for (const topic of topicsRead(table)) tables.add(topic);
  // At equal times a table goes first, so that a stream finds its row.
  const rank = (topic: TopicSpec): number => 2 * Number(tables.has(topic)) + Number(feedsCycle(topic));
  const ranked = stage.inputs.toSorted((a, b) => rank(b) - rank(a));
  const groups = groupByTies(stage.nodes, (node) => [node.id, ...ancestry.tiesOf(node)]).map(topicsRead);
  const timed = topicsRead([
    ...stage.nodes.filter(goesByTime).flatMap((node) => [node, ...ancestry.before(node)]),
    ...stage.outputs.flatMap((output) => ancestry.ofTopic(output)),
  ]);
  const isVersioned = (topic: TopicSpec): boolean =>
    stage.nodes.every((node) => !node.reads?.includes(topic) || node.stores?.[0]?.kind === 'versioned');
  const isOnKafkaTime = (topic: TopicSpec): boolean =>
    sourcesOf(ancestry.ofTopic(topic), ancestry, [topic]).every((source) => onKafkaTime.has(source));

  return ranked.map((topic, i) => ({
    topic,
    rank: rank(topic),
    holdsTime: timed.includes(topic),
    movesTime: !isOnKafkaTime(topic) || ranked.every(isOnKafkaTime),
    yieldsTo: ranked.flatMap((other, j) => {
      const meets = groups.some((group) => group.includes(topic) && group.includes(other));
      if (other === topic || !meets || upstreamOf(other).includes(topic)) return [];
      // Each such wait is a round trip through the cycle, and a table with a history can be read as it was.
      if (senders.get(other)?.cyclic && isVersioned(topic)) return [];
      // A cycle does not get past a time while what feeds it waits, for this record or with it.
      return { topic: other, ties: j < i && !(senders.get(other)?.cyclic && ranked.slice(i).some(feedsCycle)) };
    }),
  }));
}

/** For each node that looks rows up: the nodes that its records come through, and those that fill its table. */
function lookups(stage: Stage, ancestry: Ancestry): { stream: Node[]; table: Node[] }[] {
  const readers = ['lookupJoin', 'transform', 'transformValues', 'foreignKeyResponder'];
  return stage.nodes
    .filter(({ kind }) => readers.includes(kind))
    .map((node) => {
      // The first operation to name a store owns it.
      const owners = (node.stores ?? []).flatMap(
        (store) => stage.nodes.find((one) => !readers.includes(one.kind) && one.stores?.some((s) => s === store)) ?? [],
      );
      return {
        stream: node.kind === 'foreignKeyResponder' ? [] : ancestry.before(node),
        table: owners.flatMap((owner) => [owner, ...ancestry.before(owner)]),
      };
    });
}

/** The topics that have no `timestamp` function, and fill a table that is joined with a stream that has one. */
function tablesOnKafkaTime({ stages }: Plan, ancestry: Ancestry): Set<TopicSpec> {
  const all = stages.flatMap((stage) => lookups(stage, ancestry));
  const sources = all.flatMap(({ stream, table }) => {
    const streams = sourcesOf(stream, ancestry);
    if (!streams.some(({ timestamp }) => timestamp)) return [];
    return sourcesOf(table, ancestry).filter((topic) => !topic.timestamp && !streams.includes(topic));
  });
  return new Set(sources);
}

function sourcesOf(nodes: readonly Node[], ancestry: Ancestry, also: readonly TopicSpec[] = []): TopicSpec[] {
  return [...also, ...topicsRead(ancestry.throughTopics(nodes))].filter((topic) => !isRepartition(topic));
}
