import { quote } from '../core/errors.js';
import { bytes } from '../serde/binary.js';
import { checkSerde, codecOf, nullable, type Codec } from '../serde/codec.js';
import { sortOf } from '../serde/refusal.js';
import type { Serde, SomeSerde } from '../serde/serde.js';
import { checkName } from './names.js';
import type { Partitioner, TopicSpec } from './node.js';
import { checkPartitioner } from './partitioner.js';
import { badTopology, checkFunction, checkOptions } from './options.js';

/** How a topic's records are read and written. */
export interface TopicOptions<K, V> {
  /** The keys' serde. Without one, a key passes through as bytes or null. */
  readonly key?: Serde<K>;
  /** The values' serde, such as `json(schema)`. For a stream with tombstones, wrap it in `nullable()`. */
  readonly value: Serde<V>;
  /** Keys a bare value that comes from a file or a test. It never sees a tombstone. */
  readonly keyOf?: (value: NoInfer<NonNullable<V>>) => NoInfer<K>;
  /** The record's event time in epoch milliseconds, in place of Kafka's. A negative one drops the record. */
  readonly timestamp?: (value: NoInfer<NonNullable<V>>, key: NoInfer<K>) => number;
  /**
   * How its keys are placed. weir writes by it, and repartitions what it reads where equal keys would not meet.
   * Default: it writes by `'murmur2'`, and checks that the keys it reads lie where a join or an aggregate needs them.
   */
  readonly partitioner?: Partitioner<NoInfer<K>, NoInfer<V>>;
}

/** A Kafka topic and the types of its records. Make one with `topic()`. */
export interface Topic<K, V> {
  readonly kind: 'topic';
  readonly name: string;
  readonly key?: Serde<K>;
  readonly value: Serde<V>;
}

/** A topic that can take keys of type `K` and values of type `V`. Its own types may be wider. */
export interface TopicFor<K, V> {
  readonly kind: 'topic';
  readonly name: string;
  readonly key?: { readonly serialize: (key: K) => Uint8Array };
  readonly value: { readonly serialize: (value: V) => Uint8Array };
}

/**
 * Defines a topic. Define each one once, and import it wherever it is read, written or tested.
 *
 * @example
 * const clicks = topic('clicks', { key: string(), value: json(Click), timestamp: (click) => click.at });
 */
export function topic<K = Buffer | null, V = unknown>(name: string, options: TopicOptions<K, V>): Topic<K, V> {
  const where = `topic ${quote(checkName(name, "A topic's name"))}`;
  const known = ['key', 'value', 'keyOf', 'timestamp', 'partitioner'] as const;
  const { key, value, keyOf, timestamp, partitioner } = checkOptions(options, where, known);
  if (key !== undefined) checkSerde(key, `The key of ${where}`);
  checkSerde(value, `The value of ${where}`);
  if (keyOf !== undefined) checkFunction(keyOf, `keyOf of ${where}`);
  if (timestamp !== undefined) checkFunction(timestamp, `timestamp of ${where}`);
  if (partitioner !== undefined) checkPartitioner(partitioner, where);
  return Object.freeze({ kind: 'topic', name, ...options });
}

export function isTopic(value: unknown): boolean {
  return (value as { kind?: unknown } | null | undefined)?.kind === 'topic';
}

/** A definition is its own spec, so one definition always gives the same object. */
export function specOf(definition: TopicFor<never, never>): TopicSpec {
  if (isTopic(definition)) return definition as unknown as TopicSpec;
  if ((definition as { kind?: unknown } | undefined)?.kind === 'pattern') {
    throw badTopology(
      'topicsMatching() can only be read as a stream. For a table, use builder.stream(topics).toTable().',
    );
  }
  throw badTopology(`Expected a topic, but got ${sortOf(definition)}. Define one with topic(name, { key, value }).`);
}

const RAW_KEY = nullable(bytes()) as SomeSerde;

export function keySerdeOf(spec: TopicSpec): SomeSerde {
  return spec.key ?? RAW_KEY;
}

export function codecsOf(spec: TopicSpec): { readonly key: Codec; readonly value: Codec } {
  return { key: codecOf(keySerdeOf(spec)), value: codecOf(spec.value) };
}
