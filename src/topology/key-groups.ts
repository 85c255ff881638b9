import type { Node } from './graph.js';
import { groupByTies } from './groups.js';
import type { NodeId, StoreSpec, TopicSpec } from './node.js';

/** Topics whose equal keys must lie in partitions of one number, since their records meet in these stores. */
export interface KeyGroup {
  readonly topics: readonly TopicSpec[];
  readonly stores: readonly StoreSpec[];
  /** Those of `stores` that weir fills, by the records' keys. A transformer may key the others as it likes. */
  readonly keyed: readonly StoreSpec[];
}

export function keyGroups(nodes: readonly Node[]): KeyGroup[] {
  const upstream = upstreamTopics(nodes);
  // A response goes to the task that asked for it, wherever that is.
  const responses = nodes.flatMap((node) => (node.kind === 'foreignKeyResponder' ? node.writes : []));
  const topicsOf = (node: Node): TopicSpec[] => upstream(node).filter((topic) => !responses.includes(topic));
  const users = nodes.filter((node) => node.stores?.length && node.kind !== 'poll' && !('local' in node && node.local));
  return groupByTies(users, (node) => [...node.stores!, ...topicsOf(node)]).map((group) => ({
    topics: [...new Set(group.flatMap(topicsOf))],
    stores: [...new Set(group.flatMap(({ stores }) => stores!))],
    keyed: [...new Set(group.flatMap((node) => ('listed' in node ? [] : node.stores!)))],
  }));
}

/** Gives the topics whose records reach a node with no other topic between. */
export function upstreamTopics(nodes: readonly Node[]): (node: Node) => readonly TopicSpec[] {
  const topics = new Map<NodeId, TopicSpec[]>();
  for (const node of nodes) {
    topics.set(node.id, [...new Set([...(node.reads ?? []), ...node.parents.flatMap((id) => topics.get(id)!)])]);
  }
  return (node) => topics.get(node.id)!;
}
