import type { ByteString, Payload } from '../core/bytes.js';
import type { Clock } from '../core/clock.js';
import type { Logger } from '../core/logger.js';
import type { Pending } from '../core/pending.js';
import type { Origin, RecordHeaders, StreamRecord } from '../core/record.js';
import type { ByteReader, ByteStore } from '../state/byte-store.js';
import type { Journal } from '../state/journal.js';
import type { Node } from '../topology/graph.js';
import type { GlobalSpec, NodeId, StoreSpec, TopicSpec } from '../topology/node.js';
import type { TableView } from '../topology/table-nodes.js';
import type { Hold } from './async-call.js';
import type { DeadLetter } from './dead-letter.js';
import type { EventTime } from './event-time.js';
import type { Meter } from './meter.js';
import type { Hooks, Punctuator, Schedule } from './punctuator.js';
import type { StoreViews } from './rows/store-views.js';
import type { TimerThrottle } from './timer-throttle.js';

/** Takes a record all the way downstream. The caller sends no other until the result, if there is one, has resolved. */
export type Step = (record: StreamRecord) => Pending;

/** One node, in one task. Most are just a step. */
export type Operator =
  | Step
  | (Hooks & {
      /** One step for all parents, or one for each, in the order of `parents`. */
      readonly input: Step | readonly Step[];
      readonly follows?: Following;
      /** Runs before the task's first record, once its stores are restored. It is a unit of work, like a record. */
      readonly init?: () => Pending;
      /** Runs when the task closes, even if `init` failed. Its stores are closed by then. */
      readonly close?: () => void | Promise<void>;
    });

/** Of a node that keeps something of each of a table's rows: a copy, a regrouping or a foreign-key join. */
export interface Following {
  readonly table: TableView;
  readonly holds: (key: unknown) => boolean;
  /** Takes a row that the table had before this node was there. It may be given the same row again. */
  readonly fill: Step;
  /** Only notes a row, whose effects are there already. */
  readonly adopt?: Step;
}

export interface Follower extends Following {
  /** The row as the table last sent it on. */
  readonly lookUp: (key: unknown) => { readonly value: unknown; readonly timestamp: number } | undefined;
  /** Its input from that table. */
  readonly take: Step;
}

/** `sought` is the key that a join looked for, if that is not the record's own. */
export type RecordCounter = (record: Pick<StreamRecord, 'key' | 'value' | 'timestamp'>, sought?: unknown) => void;

export type Miss = 'filtered' | 'no-match' | 'waiting-for-left' | 'waiting-for-right';

export type Factory<N> = (node: N, next: Step, scope: Scope) => Operator;

/** What a task offers to one of its nodes. */
export interface Scope {
  readonly taskId: string;
  readonly partition: number;
  readonly logger: Logger;
  /** Aborts when the task closes. */
  readonly signal: AbortSignal;
  /** For timeouts and backoff. */
  readonly clock: Clock;
  /** The topology's wall clock, which a test moves by hand. */
  wallTime(): number;
  /**
   * The highest timestamp that the task has read, or -1, but not past what a source may still send. A record is not held
   * back so: it sees its own partition's time. Behind a concurrent node, it is as of the records that have left that.
   */
  streamTime(): number;
  readonly time: EventTime;
  /** The origin for output that no input record caused. */
  readonly noOrigin: Origin;
  readonly journal: Journal;
  readonly timerThrottle: TimerThrottle;
  /** The task's punctuators that send final results on. Those may be joined with any window, so none expires before. */
  readonly finalResults: Punctuator[];
  /** Those that have been made so far, which are the nodes after this one. */
  readonly followers: Map<NodeId, Follower>;
  /** The edition of the topology that brought a store. */
  since(store: StoreSpec): number;
  /** The editions that brought the aggregates of a regrouping. */
  readersSince(topic: TopicSpec): readonly number[];
  /** Of the unit in hand. */
  readonly meter: Meter;
  /** Whether `onError` lets the task go on after a failure. */
  readonly skips: boolean;
  /** Whether there is a dead-letter topic, so that a record which outlasts its unit needs a `DeadLetter` in its origin. */
  readonly hasDeadLetters: boolean;

  /** The input record in hand, byte for byte. Only for a node that reads a topic. */
  original(): DeadLetter;
  /** Shared by the task's nodes. It hides rows whose ttl is over. `put` throws `WEIR_RECORD_TOO_LARGE` for a row the log would refuse. */
  store(spec: StoreSpec): ByteStore;
  views(spec: StoreSpec): StoreViews;
  global(spec: GlobalSpec): ByteReader;
  sink(topic: TopicSpec): TopicSink;
  /** A number of this node's that commits with the task and rolls back with a record. It starts at -1. */
  mark(name: (typeof MARK_NAMES)[number]): Mark;
  /** Gives a function that counts one record as dropped by this node. A worker logs `warning` at the first. */
  dropCounter(reason: string, warning?: string): RecordCounter;
  /** The same for records that had no result here, or no partner, as is only to be expected of some. */
  missCounter(reason: Miss): RecordCounter;
  readonly node: Node;
  /** Those of the task. */
  readonly nodes: readonly Node[];
  /** The nodes that take this one's output. */
  readonly children: readonly Node[];
  /** The step into one child, for a node that picks among its children. `next` goes to all of them, in order. */
  child(id: NodeId): Step;

  /** How many lanes lie between the task's input and this node's output. */
  readonly level: number;
  /** Of all the transformers of this level, so that ticks come in the order of their due times, whoever has them. */
  readonly schedules: Set<Schedule>;
  /** For a node that has a `concurrency`: takes a record and its call into the lane. */
  readonly hold: Hold | undefined;
  /** How many records of one of its inputs the task has got through since it began. */
  consumed(topic: TopicSpec): number;

  /** If the unit in hand fails and is skipped, what it did up to here stays. `origin` is the record to blame. */
  savepoint(origin?: Origin): void;
  /**
   * Does a part of a unit that can be skipped by itself. If it is, its effects are undone, and then `skipped` says whom to
   * blame. The rest of the unit goes on.
   */
  attempt(work: () => Pending, skipped: () => Origin): Pending;
  /** From here on, a failure of the unit in hand stops the application whatever `onError` says. `why` ends its message. */
  forbidSkip(why: string): void;
  /** Notes a call that runs outside any unit, so that it can be named if it hangs. Gives the function that ends it. */
  watchCall(origin: Origin): () => void;
  /** Says that a punctuator may have become due, outside any unit. */
  wake(): void;
  /** The wall-clock time since which neither this task nor any upstream of it has had input, or undefined if one has lag. */
  idleSince(): number | undefined;
}

export interface TopicSink {
  readonly partitions: number;
  /**
   * Throws `WEIR_RECORD_TOO_LARGE` for a record that the log would refuse. The sink keeps `value` until the unit ends.
   * Without `partition` the key's hash decides, and a null key stays with the task's number.
   */
  write(
    key: ByteString | null,
    value: Payload | null,
    timestamp: number,
    headers: RecordHeaders,
    partition?: number,
  ): void;
}

export interface Mark {
  readonly value: number;
  /** Takes a safe integer. */
  set(value: number): void;
}

/** They are stored with the offsets, so none can be renamed. */
export const MARK_NAMES = [
  ...(['now', 'lifetime', 'floor', 'closed', 'closed-windows'] as const),
  ...(['highest', 'l-sequence', 'r-sequence', 'tickets', 'arrivals', 'held', 'due', 'last-page'] as const),
];
