import type { AsyncNode } from './async-nodes.js';
import type { JoinNode } from './join-nodes.js';
import type { NodeId } from './node.js';
import type { DeliverNode, ToSinkNode } from './sink.js';
import type { StreamNode } from './stream-nodes.js';
import type { TableFamilyNode } from './table-nodes.js';
import type { WindowFamilyNode } from './window-nodes.js';

/** Every kind of node. `createOperator` says what each does. */
export type Node = StreamNode | TableFamilyNode | JoinNode | WindowFamilyNode | AsyncNode | ToSinkNode | DeliverNode;

/** What to do with a record that cannot be read or processed: stop, drop it, or write it to a topic. */
export type ErrorPolicy = 'fail' | 'skip' | { readonly deadLetter: string };

/** A topology as data. It is frozen, `nodes[i].id` is `i`, and one name stands for one spec object. */
export interface Graph {
  readonly name: string;
  readonly nodes: readonly Node[];
  readonly onError?: ErrorPolicy;
  /** The nodes as the user gave them, before `placeKeys`. */
  readonly declared: readonly Node[];
}

/** The nodes that what leaves one can reach, in order, if it goes on only from those that `passes`. */
export function nodesBehind(
  from: NodeId,
  nodes: readonly Node[],
  passes: (node: Node) => boolean = () => true,
): Node[] {
  const passed = new Set([from]);
  return nodes.filter((node) => {
    const isReached = node.parents.some((parent) => passed.has(parent));
    if (isReached && passes(node)) passed.add(node.id);
    return isReached;
  });
}

/** The same graph, with each node as `change` gives it. */
export function mapNodes(graph: Graph, change: (node: Node) => Node): Graph {
  return { ...graph, declared: graph.declared.map(change), nodes: graph.nodes.map(change) };
}
