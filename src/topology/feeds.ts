import type { Node } from './graph.js';
import type { StoreSpec, TopicSpec } from './node.js';
import type { Plan } from './plan.js';

/** The topics whose records reach a store, or are written to a topic, with no other topic between. */
export function feedsOf({ stages }: Plan): (target: StoreSpec | TopicSpec) => TopicSpec[] {
  const nodes = stages.flatMap((stage) => stage.nodes).sort((a, b) => a.id - b.id);
  const sources = new Map<number, TopicSpec[]>();
  for (const { id, reads = [], parents } of nodes) {
    sources.set(id, [...new Set([...reads, ...parents.flatMap((parent) => sources.get(parent) ?? [])])]);
  }
  const writersOf = (target: StoreSpec | TopicSpec): Node[] => {
    // The first to name a store owns it. Later ones only look rows up, unless they are transformers that share it.
    const users = nodes.filter(({ stores }) => stores?.some((store) => store === target));
    return [
      ...users.filter((node, i) => i === 0 || (isTransformer(node) && isTransformer(users[0]!))),
      ...nodes.filter(({ writes }) => writes?.some((topic) => topic === target)),
    ];
  };
  return (target) => [...new Set(writersOf(target).flatMap(({ id }) => sources.get(id)!))];
}

function isTransformer({ kind }: Node): boolean {
  return kind === 'transform' || kind === 'transformValues';
}
