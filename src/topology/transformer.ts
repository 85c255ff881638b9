import type { Duration } from '../core/duration.js';
import type { Logger } from '../core/logger.js';
import type { RecordHeaders, StreamRecord } from '../core/record.js';
import type { ClockName } from './clock-name.js';
import type { StoreDefinition } from './store.js';

/** What `transformValues` sends on. */
export interface ValueOutput<V> {
  /** Null is a tombstone. */
  readonly value: V;
  /** In epoch milliseconds. Default: that of the record, timer or tick in hand. */
  readonly timestamp?: number;
  /** Default: those of the record in hand. */
  readonly headers?: RecordHeaders;
}

/** What `transform` sends on. */
export interface Output<K, V> extends ValueOutput<V> {
  readonly key: K;
}

/** None, one or several, now or later. Each goes all the way downstream before the next is asked for. */
export type Emitted<T> =
  | T
  | undefined
  | void
  | Iterable<T>
  | AsyncIterable<T>
  | PromiseLike<T | undefined | void | Iterable<T> | AsyncIterable<T>>;

/** What a `Transformer` returns. */
export type Outputs<K, V> = Emitted<Output<K, V>>;

/** What a `ValueTransformer` returns. */
export type ValueOutputs<V> = Emitted<ValueOutput<V>>;

export type { ClockName };

/** One firing of a schedule. */
export interface Tick {
  /** The name that `context.schedule` was given. */
  readonly name: string;
  /** The reading of its clock, in epoch milliseconds. */
  readonly at: number;
}

/** A timer that has come due. */
export interface Timer<K> {
  readonly key: K;
  /** The time that it was set for, and the default timestamp of its outputs. */
  readonly at: number;
}

/** What a task offers to a transformer. Once the task has closed, using it throws `WEIR_TASK_CLOSED`. */
export interface TransformerContext {
  /** This task's part of a store that the node lists in `stores`. */
  store<Store>(definition: StoreDefinition<Store>): Store;
  /** Has `onTick` called at intervals, in place of any schedule of the same name. Returns a function that cancels. */
  schedule(name: string, options: { readonly every: Duration; readonly clock: ClockName }): () => void;
  /**
   * Has `onTimer` called for a key once the clock reaches `at`, in epoch milliseconds, in place of any timer that the key
   * has. Timers commit, restore and move with the task, so the operation needs a `name`.
   */
  setTimer(key: unknown, at: number, options: { readonly clock: ClockName }): void;
  /** Takes back the key's timer, if it has one. */
  clearTimer(key: unknown): void;
  /** The task's first input and its partition, such as `job-events-3`. */
  readonly taskId: string;
  /** The time that the records' timestamps have reached, or -1. */
  readonly streamTime: number;
  /** The time of the `'wall'` clock. Unlike `Date.now()`, it follows a test's `now` and `advance`. */
  readonly wallTime: number;
  /** The application's logger, which adds the operation's name to each line. */
  readonly logger: Logger;
  /** Aborts when the task closes. */
  readonly signal: AbortSignal;
}

/**
 * Turns each record into any number of others. Every task has an instance of its own. Timers and ticks may give values
 * of other types than records do.
 */
export interface Transformer<K, V, KOut, VOut, VTimer = VOut, VTick = VOut> {
  /** Runs before the task's first record, once its stores are restored. */
  init?: (context: TransformerContext) => void | Promise<void>;
  /** Runs for each record, and gives `{ key, value }`, nothing, several, or a promise of these. */
  transform: (record: StreamRecord<K, V>, context: TransformerContext) => Outputs<KOut, VOut>;
  /** Runs when a timer from `context.setTimer` is due. The operation needs a `name`. */
  onTimer?: (timer: Timer<K>, context: TransformerContext) => Outputs<KOut, VTimer>;
  /** Runs when a schedule from `context.schedule` fires. */
  onTick?: (tick: Tick, context: TransformerContext) => Outputs<KOut, VTick>;
  /** Runs when the task closes. Its stores are closed by then. */
  close?: () => void | Promise<void>;
}

/** A transformer whose outputs keep the input's key. */
export interface ValueTransformer<K, V, VOut, VTimer = VOut> {
  /** Runs before the task's first record, once its stores are restored. */
  init?: (context: TransformerContext) => void | Promise<void>;
  /** Runs for each record, and gives `{ value }`, nothing, several, or a promise of these. */
  transform: (record: StreamRecord<K, V>, context: TransformerContext) => ValueOutputs<VOut>;
  /** Its outputs have the timer's key. */
  onTimer?: (timer: Timer<K>, context: TransformerContext) => ValueOutputs<VTimer>;
  /** A tick has no key to keep, so it can work on stores but not emit. */
  onTick?: (tick: Tick, context: TransformerContext) => void | Promise<void>;
  /** Runs when the task closes. Its stores are closed by then. */
  close?: () => void | Promise<void>;
}
