import type { Graph, Node } from './graph.js';

/** Those that do nothing but give a stream. Others may be there for a store or a side effect, or be an unwanted branch. */
const ONLY_GIVE: readonly Node['kind'][] = [
  ...(['filter', 'map', 'mapValues', 'flatMap', 'flatMapValues', 'selectKey', 'groupBy', 'merge', 'toStream'] as const),
  ...(['streamJoin', 'lookupJoin', 'globalJoin'] as const),
];

/** The nodes whose work is for nothing, since no other takes their output. */
export function deadEnds({ nodes }: Graph): Node[] {
  const taken = new Set(nodes.flatMap(({ parents }) => parents));
  return nodes.filter(({ id, kind }) => ONLY_GIVE.includes(kind) && !taken.has(id));
}
