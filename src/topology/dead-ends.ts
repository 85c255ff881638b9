import type { Graph, Node } from './graph.js';

/** Those that do nothing but give a stream. Others may be there for a store or a side effect, or be part of a branch or route. */
const ONLY_GIVE: readonly Node['kind'][] = [
  ...(['filter', 'map', 'mapValues', 'flatMap', 'flatMapValues', 'selectKey', 'groupBy', 'toStream'] as const),
  ...(['streamJoin', 'lookupJoin', 'globalJoin'] as const),
];

/** The nodes whose work is for nothing, since no other takes their output. */
export function deadEnds({ nodes }: Graph): Node[] {
  const taken = new Set(nodes.flatMap(({ parents }) => parents));
  return nodes.filter((node) => onlyGives(node) && !taken.has(node.id));
}

function onlyGives({ kind, reads }: Node): boolean {
  return (
    ONLY_GIVE.includes(kind) || (kind === 'source' && reads?.[0]?.internal === 'repartition' && !reads[0].standsFor)
  );
}
