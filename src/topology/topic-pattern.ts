import { types } from 'node:util';
import { quote } from '../core/errors.js';
import { sortOf } from '../serde/refusal.js';
import type { Serde } from '../serde/serde.js';
import { type Graph, mapNodes } from './graph.js';
import type { TopicSpec } from './node.js';
import { badTopology, checkOptions } from './options.js';
import { topic, type TopicOptions } from './topic.js';

/** How the topics of a pattern are read. */
export interface TopicPatternOptions<K, V> extends Omit<TopicOptions<K, V>, 'partitioner'> {
  /** Names its repartition topic. Default: `matching-` and the pattern's words. Give one if the pattern may change. */
  readonly name?: string;
}

/** All the topics whose names match, with the types of their records. Make one with `topicsMatching()`. */
export interface TopicPattern<K, V> {
  readonly kind: 'pattern';
  readonly name: string;
  readonly pattern: RegExp;
  readonly key?: Serde<K>;
  readonly value: Serde<V>;
}

/**
 * Defines the topics whose names match a pattern, for `builder.stream()`. One that is created later is read too.
 *
 * @example
 * const orders = topicsMatching(/^orders\./, { key: string(), value: json(Order) });
 */
export function topicsMatching<K = Buffer | null, V = unknown>(
  pattern: RegExp,
  options: TopicPatternOptions<K, V>,
): TopicPattern<K, V> {
  if (!types.isRegExp(pattern)) {
    throw badTopology(`topicsMatching() got ${sortOf(pattern)}. Give a regular expression, such as /^orders\\./.`);
  }
  const words = pattern.source.replaceAll(/\\\w/g, ' ').match(/\w+/g) ?? [];
  const known = ['name', 'key', 'value', 'keyOf', 'timestamp'] as const;
  const { name = ['matching', ...words].join('-'), ...rest } = checkOptions(options, 'topicsMatching()', known);
  // With these flags a test would depend on the one before it.
  const stateless = new RegExp(pattern.source, pattern.flags.replaceAll(/[gy]/g, ''));
  return Object.freeze({ ...topic(name, rest as TopicOptions<K, V>), kind: 'pattern', pattern: stateless });
}

export function isPattern(value: unknown): value is TopicSpec {
  return (value as { kind?: unknown } | null | undefined)?.kind === 'pattern';
}

export function patternsOf({ declared }: Graph): TopicSpec[] {
  return declared.flatMap(({ writes = [] }) =>
    writes.flatMap(({ standsFor }) => (standsFor?.pattern ? standsFor : [])),
  );
}

/** Names for `topicNames` that give each pattern one topic, of its own name. */
export function pinnedPatterns(graph: Graph): Record<string, string> {
  return Object.fromEntries(patternsOf(graph).map(({ name }) => [name, name]));
}

export function describePattern({ name, pattern }: TopicSpec): string {
  return `${quote(name)} (${String(pattern)})`;
}

/** The graph in which a pattern's one reader reads these topics. No other node changes, nor does any that has state. */
export function withMatches(graph: Graph, pattern: TopicSpec, names: readonly string[]): Graph {
  const { key, value, keyOf, timestamp } = pattern;
  const reads = names.map((name): TopicSpec => Object.freeze({ name, key, value, keyOf, timestamp, matches: pattern }));
  return mapNodes(graph, (node) =>
    node.kind === 'repartition' && node.writes[0].standsFor === pattern ? { ...node, reads } : node,
  );
}
