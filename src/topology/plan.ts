import type { Graph, Node } from './graph.js';
import { groupByTies } from './groups.js';
import { localName } from './names.js';
import type { GlobalSpec, StoreSpec, TopicSpec } from './node.js';

/** The nodes that run together. There is one task of a stage for each partition of its widest input. */
export interface Stage {
  /** The local name of its alphabetically first input, so that it stays the same when nodes are added. */
  readonly id: string;
  readonly nodes: readonly Node[];
  readonly inputs: readonly TopicSpec[];
  readonly outputs: readonly TopicSpec[];
  readonly stores: readonly StoreSpec[];
}

export interface Plan {
  readonly stages: readonly Stage[];
  readonly globals: readonly GlobalSpec[];
  /** All that are read or written, those of global tables too. */
  readonly topics: readonly TopicSpec[];
}

/** Cuts a graph into stages. Nodes are in one stage if one feeds the other, or they read one topic or name one store. */
export function plan(graph: Graph): Plan {
  const stages = groupByTies(graph.nodes, (node) => [
    node.id,
    ...node.parents,
    ...(node.reads ?? []),
    ...(node.stores ?? []),
  ])
    // A global table stands alone, outside every task.
    .filter((nodes) => nodes.some((node) => node.reads !== undefined))
    .map(stageOf);
  const globals = distinct(graph.nodes.flatMap((node) => node.globals ?? []));
  const topics = [
    ...stages.flatMap((stage) => [...stage.inputs, ...stage.outputs]),
    ...globals.map(({ topic }) => topic),
  ];
  return { stages, globals, topics: distinct(topics) };
}

/** The topics of a plan that its user names, not weir. */
export function usersTopics(plan: Plan): TopicSpec[] {
  return plan.topics.filter((spec) => !spec.internal);
}

function stageOf(nodes: readonly Node[]): Stage {
  const inputs = distinct(nodes.flatMap((node) => node.reads ?? []));
  inputs.sort((a, b) => (localName(a) < localName(b) ? -1 : 1));
  return {
    id: localName(inputs[0]!),
    nodes,
    inputs,
    outputs: distinct(nodes.flatMap((node) => node.writes ?? [])),
    stores: distinct(nodes.flatMap((node) => node.stores ?? [])),
  };
}

function distinct<T>(items: readonly T[]): T[] {
  return [...new Set(items)];
}
