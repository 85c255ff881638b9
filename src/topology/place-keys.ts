import { quote, WeirError } from '../core/errors.js';
import type { PartitionerName } from '../core/partitioners.js';
import { jsonKeysOf } from '../serde/codec.js';
import type { Graph, Node } from './graph.js';
import { type KeyGroup, keyGroups } from './key-groups.js';
import { checkName, localName } from './names.js';
import type { TopicSpec } from './node.js';
import { isNamed } from './partitioner.js';
import { replaceSpecs } from './replace-specs.js';
import { keySerdeOf } from './topic.js';

/** Whether equal keys may lie apart though its producers keep to its partitioner: it goes by more than the key's value. */
export function mayScatter(topic: TopicSpec): boolean {
  return !topic.internal && (typeof topic.partitioner === 'function' || jsonKeysOf(keySerdeOf(topic)) !== undefined);
}

/**
 * Makes the keys of each group meet. If the topics that are read agree on a partitioner, weir's own follow it. A topic
 * that is placed otherwise, or in no sure way, is read through a repartition. `inPlace` are topics that may scatter, but
 * whose state already lies where their records do. Like a topic with no partitioner, they are checked as they are read.
 */
export function placeKeys(graph: Omit<Graph, 'nodes'>, inPlace: readonly TopicSpec[] = []): Graph {
  const nodes = [...graph.declared];
  const placed = new Map<TopicSpec, TopicSpec>();
  for (const group of keyGroups(graph.declared)) {
    const { partitioner, moved } = agreement(group, inPlace);
    const by = partitioner === 'murmur2' ? undefined : { partitioner };
    for (const topic of group.topics) if (topic.internal && by) placed.set(topic, Object.freeze({ ...topic, ...by }));
    for (const topic of moved) readThrough(Object.freeze({ ...standIn(topic, graph), ...by }), nodes);
  }
  return Object.freeze({ ...graph, nodes: replaceSpecs(Object.freeze(nodes), placed) });
}

function agreement(
  { topics }: KeyGroup,
  inPlace: readonly TopicSpec[],
): { partitioner: PartitionerName; moved: TopicSpec[] } {
  const own = topics.filter(({ internal }) => !internal);
  const isSure = (topic: TopicSpec): boolean =>
    topic.partitioner !== 'unknown' && (!mayScatter(topic) || inPlace.includes(topic));
  const nameOf = ({ partitioner }: TopicSpec): PartitionerName => (isNamed(partitioner) ? partitioner : 'murmur2');
  const [first = 'murmur2', ...others] = new Set(own.filter(isSure).map(nameOf));
  const partitioner = others.length === 0 ? first : 'murmur2';
  return { partitioner, moved: own.filter((topic) => !isSure(topic) || nameOf(topic) !== partitioner) };
}

/** It holds the topic's records byte for byte, so that its readers get what the topic's serdes make of them. */
function standIn(topic: TopicSpec, { name: app, declared }: Omit<Graph, 'nodes'>): TopicSpec {
  const { value } = topic;
  const name = `${topic.name}-by-key`;
  const spec = { name, internal: 'repartition', key: keySerdeOf(topic), value, standsFor: topic } as const;
  checkName(`${app}-${localName(spec)}`, "An internal topic's name");
  if (!declared.some(({ writes }) => writes?.some((other) => localName(other) === localName(spec)))) return spec;
  throw new WeirError(
    'WEIR_DUPLICATE_NAME',
    `weir needs the name ${quote(name)} to repartition the topic ${quote(topic.name)}. Rename the repartition that has it.`,
  );
}

/** All of a topic's readers move, so that they stay in one stage. The new node goes last, so that every id holds. */
function readThrough(spec: TopicSpec, nodes: Node[]): void {
  const topic = spec.standsFor!;
  for (const node of nodes) {
    if (node.reads?.includes(topic)) nodes[node.id] = Object.freeze({ ...node, reads: [spec] as const });
  }
  const [id, label] = [nodes.length, `to-${localName(spec)}`];
  const ends = { parents: [], reads: [topic], writes: [spec] } as const;
  nodes.push(Object.freeze({ kind: 'repartition', id, label, ...ends, keepsNullKeys: true }));
}
