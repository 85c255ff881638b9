import type { StreamRecord } from '../core/record.js';
import type { SomeSerde } from '../serde/serde.js';

/** A node's index in its graph. It is never stored, so editing a topology may change it. */
export type NodeId = number;

/** What every node says about itself. The planner, the runtime and the descriptions need nothing else. */
export interface NodeBase {
  readonly kind: string;
  readonly id: NodeId;
  /** Unique in the graph, for errors, metrics and drawings: the user's name for it, else such as `filter-2`. */
  readonly label: string;
  /** The nodes whose output it takes. They all come before it. */
  readonly parents: readonly NodeId[];
  /** Topics whose records it takes, in place of parents. */
  readonly reads?: readonly TopicSpec[];
  readonly writes?: readonly TopicSpec[];
  /** Nodes that name one store run in one task, and all the topics upstream of them must be co-partitioned. */
  readonly stores?: readonly StoreSpec[];
  readonly globals?: readonly GlobalSpec[];
  /** Set on a node whose calls overlap, and whose results come later, in input order. */
  readonly concurrency?: number | undefined;
  /** Is shown each record that the node gives, before its children are. Only `testApp` sets it. */
  readonly observe?: (record: StreamRecord) => void;
}

/**
 * How a topic's keys are placed: by the default of Java and kafkajs, of librdkafka, or of Sarama, in no known way, or by
 * a function that gives a partition below `count`. The function gets a null value for a tombstone.
 */
export type Partitioner<K = unknown, V = unknown> =
  'murmur2' | 'crc32' | 'fnv1a' | 'unknown' | ((key: K, value: V | null, count: number) => number);

export interface TopicSpec {
  readonly name: string;
  /** Set on a topic that weir creates as `<app>-<name>-<internal>`, and purges once it is consumed. */
  readonly internal?: 'repartition' | 'source' | 'sink';
  /** For an internal topic. Default: as many as it must be co-partitioned with, else as its writers have. */
  readonly partitions?: number;
  /** Without one, a key is bytes or null. */
  readonly key?: SomeSerde;
  readonly value: SomeSerde;
  readonly keyOf?: (value: unknown) => unknown;
  readonly timestamp?: (value: unknown, key: unknown) => number;
  readonly partitioner?: Partitioner;
  /** For a repartition topic that stands in for one of the user's, whose equal keys may lie apart, or for a pattern. */
  readonly standsFor?: TopicSpec;
  /** Set on what `topicsMatching` gives. Until it is deployed, or if `topicNames` names it, it counts as one topic. */
  readonly pattern?: RegExp;
  /** The pattern through which this topic is read. */
  readonly matches?: TopicSpec;
}

/** A store with a changelog, `<app>-<name>-changelog`. */
export interface StoreSpec {
  readonly name: string;
  /** Decides the layout of its rows, on disk and in the changelog. */
  readonly kind: string;
  readonly key: SomeSerde;
  readonly value: SomeSerde;
  /** Whatever else gives the stored rows their meaning, such as a window's size. */
  readonly settings?: Readonly<Record<string, number | string>>;
  /** How long after its time, by stream time, a row of a transformer's window or session store is deleted. */
  readonly storageTime?: number;
  /** Settings for the changelog topic, beside `cleanup.policy=compact`. */
  readonly changelogConfig?: Readonly<Record<string, string>>;
}

/** A topic that every worker holds whole, as a key-value store. */
export interface GlobalSpec {
  readonly topic: TopicSpec;
  readonly store: StoreSpec;
}
