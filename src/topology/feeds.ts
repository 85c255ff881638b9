import type { Node } from './graph.js';
import type { StoreSpec, TopicSpec } from './node.js';
import type { Plan } from './plan.js';

/** Topics, each with the number of paths by which its records come. */
type Feeds = ReadonlyMap<TopicSpec, number>;

/** The topics whose records reach a store, or are written to a topic, with no other topic between. */
export function feedsOf({ stages }: Plan): (target: StoreSpec | TopicSpec) => Feeds {
  const nodes = stages.flatMap((stage) => stage.nodes).sort((a, b) => a.id - b.id);
  const feeds = new Map<number, Feeds>();
  for (const { id, reads = [], parents } of nodes) {
    feeds.set(id, sum([...reads.map((topic) => [[topic, 1] as const]), ...parents.map((at) => feeds.get(at) ?? [])]));
  }
  const writersOf = (target: StoreSpec | TopicSpec): Node[] => {
    const users = nodes.filter(({ stores }) => stores?.some((store) => store === target));
    // The first operation to name a store owns it, and the others only look rows up. Transformers share one of their own.
    const owner = users.find((node) => !isTransformer(node));
    return [...(owner ? [owner] : users), ...nodes.filter(({ writes }) => writes?.some((topic) => topic === target))];
  };
  return (target) => sum(writersOf(target).map(({ id }) => feeds.get(id)!));
}

function sum(all: readonly Iterable<readonly [TopicSpec, number]>[]): Feeds {
  const total = new Map<TopicSpec, number>();
  for (const [topic, paths] of all.flatMap((feeds) => [...feeds])) {
    // Each branch that is merged again multiplies them.
    total.set(topic, Math.min(Number.MAX_SAFE_INTEGER, (total.get(topic) ?? 0) + paths));
  }
  return total;
}

function isTransformer({ kind }: Node): boolean {
  return kind === 'transform' || kind === 'transformValues';
}
