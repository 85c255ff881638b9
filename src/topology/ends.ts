// Where records enter and leave an application, as opposed to passing through its internal topics.
import type { Graph, Node } from './graph.js';
import type { TopicSpec } from './node.js';

export function isResult({ internal }: TopicSpec): boolean {
  return internal === undefined || internal === 'sink';
}

/** One for each input, since every node that reads a topic counts its records. */
export function inputNodes({ nodes }: Graph): Node[] {
  const readers = nodes.filter(({ reads }) => reads?.some(({ internal }) => !internal || internal === 'source'));
  return [...new Map(readers.map((node) => [node.reads![0], node])).values()];
}

export function outputNodes({ nodes }: Graph): Node[] {
  return nodes.filter(({ kind, writes }) => kind === 'deliver' || writes?.some(({ internal }) => !internal));
}
