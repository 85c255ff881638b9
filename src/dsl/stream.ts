import type { RecordMetadata } from '../core/record.js';
import { sortOf } from '../serde/refusal.js';
import type { CallOptions } from '../topology/async-nodes.js';
import { badTopology } from '../topology/options.js';
import type { BatchSink, TransactionalSink } from '../topology/sink.js';
import { isTopic, type TopicFor } from '../topology/topic.js';
import type { Transformer, ValueTransformer } from '../topology/transformer.js';
import { addBranch, addMerge, addRoute } from './branches.js';
import type { AnyValue, Joiner, KeyValue, Named, NewKey, NewValue, NotPromise, RecordCallback } from './callbacks.js';
import { addDistinct, type DistinctOptions } from './distinct.js';
import type { Flow } from './flow.js';
import { GlobalTable } from './global-table.js';
import { GroupedStream } from './grouped-stream.js';
import { groupBy, groupByKey, type GroupOptions, refuseUngrouped } from './groupings.js';
import {
  addGlobalJoin,
  addLookupJoin,
  type GlobalJoinOptions,
  type LookupJoinOptions,
  type NoGraceIfGlobal,
} from './lookup-joins.js';
import { addMapAsync, type MapAsyncOptions } from './map-async.js';
import { addRepartition, type RepartitionOptions } from './repartition.js';
import { addDelivery, type SinkOptions } from './sinks.js';
import { addCallback } from './stateless.js';
import { addStreamJoin, type OuterJoinOptions, type StreamJoinOptions } from './stream-join.js';
import { Table } from './table.js';
import { addToTable, type TableOptions } from './tables.js';
import { addSink } from './topics.js';
import { addTransform, type TransformOptions } from './transformers.js';

/** One case of `route`: which records it takes, and what it does with them. */
export interface RouteHandler<K, V, KOut, VOut> extends Named {
  /** Whether this handler takes the record. The first that accepts it does. */
  readonly accepts: RecordCallback<K, V, boolean>;
  /** Builds what is done with the records that it takes. It runs once, when the topology is built. */
  readonly handle: (records: Stream<K, V>) => Stream<KOut, VOut>;
}

/** What `branch` gives: a stream for each test, narrowed if that is a type guard, and the rest. */
export type Branches<K, V, Tests> = {
  readonly [Name in keyof Tests]: Stream<K, Accepted<V, Tests[Name]>>;
} & { readonly rest: Stream<K, V> };

/** What a test lets through: `V`, or less if it is a type guard. */
type Accepted<V, Test> = Test extends ((value: V, ...rest: never[]) => value is infer Narrow extends V) ? Narrow : V;

/** An endless sequence of records. Each operation gives a new stream, and a stream may feed any number of them. */
export class Stream<K, V> {
  readonly #flow: Flow;

  /** @internal */
  constructor(flow: Flow) {
    this.#flow = flow;
  }

  /** @internal `what` names the argument in the error. */
  static flowOf(stream: unknown, what: string): Flow {
    if (stream instanceof Stream) return stream.#flow;
    const got = isTopic(stream) ? 'a topic. Read it first, with builder.stream(topic)' : sortOf(stream);
    throw badTopology(`${what} must be a stream, but is ${got}.`);
  }

  /** Keeps the records that pass the test. A type guard narrows the stream. */
  filter<Narrow extends V>(
    test: (value: V, key: K, metadata: RecordMetadata) => value is Narrow,
    options?: Named,
  ): Stream<K, Narrow>;
  /** Keeps the records that pass the test. */
  filter(test: RecordCallback<K, V, boolean>, options?: Named): Stream<K, V>;
  filter(test: RecordCallback<K, V, boolean>, options?: Named): Stream<K, V> {
    return new Stream(addCallback(this.#flow, 'filter', test, options));
  }

  /** Gives each record a new key and value. Prefer `mapValues` if the key stays: it causes no repartition. */
  map<KOut, VOut extends AnyValue>(
    change: RecordCallback<K, V, KeyValue<KOut, VOut>>,
    options?: Named & NewKey<KOut> & NewValue<VOut>,
  ): Stream<KOut, VOut> {
    return new Stream(addCallback(this.#flow, 'map', change, options));
  }

  /**
   * Gives each record a new value. Text that is written in a field keeps its exact type, as `'paid'` does in
   * `{ state: 'paid' }`. If a `reduce` is to put other text there, declare the callback's result.
   */
  mapValues<VOut extends AnyValue>(
    change: RecordCallback<K, V, NotPromise<VOut>>,
    options?: Named & NewValue<VOut>,
  ): Stream<K, VOut> {
    return new Stream(addCallback(this.#flow, 'mapValues', change, options));
  }

  /**
   * Gives each record a new value from a slow call. Calls overlap up to `concurrency`, and their results go on in input
   * order. After a crash a call may be made again.
   */
  mapAsync<VOut extends AnyValue>(
    call: (value: V, key: K, options: RecordMetadata & CallOptions) => VOut | PromiseLike<VOut>,
    options?: MapAsyncOptions & NewValue<VOut>,
  ): Stream<K, VOut> {
    return new Stream(addMapAsync(this.#flow, call, options));
  }

  /** Turns each record into any number of records, from an array or a generator. */
  flatMap<KOut, VOut extends AnyValue>(
    expand: RecordCallback<K, V, Iterable<KeyValue<KOut, VOut>>>,
    options?: Named & NewKey<KOut> & NewValue<VOut>,
  ): Stream<KOut, VOut> {
    return new Stream(addCallback(this.#flow, 'flatMap', expand, options));
  }

  /** Turns each record into any number of values under the same key, from an array or a generator. */
  flatMapValues<VOut extends AnyValue>(
    expand: RecordCallback<K, V, Iterable<VOut> & object>,
    options?: Named & NewValue<VOut>,
  ): Stream<K, VOut> {
    return new Stream(addCallback(this.#flow, 'flatMapValues', expand, options));
  }

  /** Gives each record a new key. A grouping or a join downstream repartitions by it. */
  selectKey<KOut>(select: RecordCallback<K, V, NotPromise<KOut>>, options?: Named & NewKey<KOut>): Stream<KOut, V> {
    return new Stream(addCallback(this.#flow, 'selectKey', select, options));
  }

  /** Drops each record whose key and id are those of one that has passed, less than `within` from it in event time. */
  distinct(options: DistinctOptions<K, V>): Stream<K, V> {
    return new Stream(addDistinct(this.#flow, options));
  }

  /** Looks at each record and passes it on. After a crash it may see a record again. */
  peek<R>(look: RecordCallback<K, V, NotPromise<R>>, options?: Named): Stream<K, V> {
    return new Stream(addCallback(this.#flow, 'peek', look, options));
  }

  /** Ends the stream in an action, and waits for it if it returns a promise. After a crash it may run again. */
  forEach(action: RecordCallback<K, V, unknown>, options?: Named): void {
    addCallback(this.#flow, 'forEach', action, options);
  }

  /** Splits the stream. A record takes the first branch whose test accepts it, or else `rest`. */
  branch<Tests extends Record<string, RecordCallback<K, V, boolean>>>(
    tests: Tests,
    options?: Named,
  ): Branches<K, V, Tests> {
    const streams = addBranch(this.#flow, tests, options).map(([name, flow]) => [name, new Stream(flow)]);
    return Object.fromEntries(streams) as Branches<K, V, Tests>;
  }

  /** One stream with the records of this one and the others. */
  merge<VOther = V>(...others: readonly Stream<K, VOther>[]): Stream<K, V | VOther> {
    return new Stream(addMerge([this.#flow, ...others.map((other) => Stream.flowOf(other, 'An argument of merge()'))]));
  }

  /** Gives each record to the first handler that accepts it, and merges their results. Others are dropped and counted. */
  route<KOut, VOut>(handlers: readonly RouteHandler<K, V, KOut, VOut>[], options?: Named): Stream<KOut, VOut> {
    const handle = (handler: RouteHandler<K, V, KOut, VOut>, arm: Flow): Flow =>
      Stream.flowOf(handler.handle(new Stream(arm)), "The result of a handler's handle()");
    return new Stream(addRoute(this.#flow, handlers, handle, options));
  }

  /** Runs a transformer, which may use stores and schedules. `supplier` must make a new one each time it is called. */
  transform<KOut = never, VOut extends AnyValue = never, VTimer extends AnyValue = VOut, VTick extends AnyValue = VOut>(
    supplier: () => Transformer<K, V, KOut, VOut, VTimer, VTick>,
    options?: TransformOptions & NewKey<KOut> & NewValue<VOut | VTimer | VTick>,
  ): Stream<KOut, VOut | VTimer | VTick> {
    return new Stream(addTransform(this.#flow, 'transform', supplier, options));
  }

  /** Like `transform`, but outputs are `{ value }` and keep the key, so it never causes a repartition. */
  transformValues<VOut extends AnyValue = never, VTimer extends AnyValue = VOut>(
    supplier: () => ValueTransformer<K, V, VOut, VTimer>,
    options?: TransformOptions & NewValue<VOut | VTimer>,
  ): Stream<K, VOut | VTimer> {
    return new Stream(addTransform(this.#flow, 'transformValues', supplier, options));
  }

  /** Sends the records through an internal topic, so that each key's are in one task. Null keys are dropped. */
  repartition(options: RepartitionOptions<K, V>): Stream<NonNullable<K>, V> {
    return new Stream(addRepartition(this.#flow, options));
  }

  /** Groups the records by their key, to aggregate them. Records with a null key or value are dropped. */
  groupByKey(options?: GroupOptions<K, V>): GroupedStream<NonNullable<K>, NonNullable<V>> {
    return new GroupedStream(groupByKey(this.#flow, options));
  }

  /** Groups the records by a new key, through a repartition topic. Null means no group. */
  groupBy<KOut>(
    select: RecordCallback<K, V, NotPromise<KOut>>,
    options?: GroupOptions<KOut, V>,
  ): GroupedStream<NonNullable<KOut>, NonNullable<V>> {
    return new GroupedStream(groupBy(this.#flow, select, options));
  }

  /** Joins each record with the row of a global table that `foreignKey` names. A record without one is dropped. */
  join<KRow, Row, R extends AnyValue>(
    table: GlobalTable<KRow, Row>,
    joiner: Joiner<K, NonNullable<V>, Row, R>,
    options: GlobalJoinOptions<K, V, KRow, R>,
  ): Stream<K, R>;
  /** Joins each record with every record of the other stream that has its key and is near enough in time. */
  join<Right, R extends AnyValue>(
    other: Stream<NonNullable<K>, Right> | Stream<K | null, Right>,
    joiner: Joiner<NonNullable<K>, NonNullable<V>, NonNullable<Right>, R>,
    options: StreamJoinOptions<R, V, Right>,
  ): Stream<NonNullable<K>, R>;
  /** Joins each record with its key's row. A record without one is dropped. A change of the table emits nothing. */
  join<Row, R extends AnyValue, Other = unknown>(
    table: Other & (Table<NonNullable<K>, Row> | GlobalTable<NonNullable<K>, Row>),
    joiner: Joiner<NonNullable<K>, NonNullable<V>, Row, R>,
    options?: LookupJoinOptions<R, V> & NoGraceIfGlobal<Other>,
  ): Stream<NonNullable<K>, R>;
  join(other: unknown, joiner: unknown, options?: object): unknown {
    return this.#join('inner', other, joiner, options);
  }

  /** Joins each record with the row of a global table that `foreignKey` names, or with null. */
  leftJoin<KRow, Row, R extends AnyValue>(
    table: GlobalTable<KRow, Row>,
    joiner: Joiner<K, NonNullable<V>, Row | null, R>,
    options: GlobalJoinOptions<K, V, KRow, R>,
  ): Stream<K, R>;
  /** Like `join` of two streams, but a record of this one that finds no partner in time is joined with null. */
  leftJoin<Right, R extends AnyValue>(
    other: Stream<NonNullable<K>, Right> | Stream<K | null, Right>,
    joiner: Joiner<K, NonNullable<V>, NonNullable<Right> | null, R>,
    options: OuterJoinOptions<R, V, Right>,
  ): Stream<K, R>;
  /** Joins each record with its key's row, or with null. A change of the table emits nothing. */
  leftJoin<Row, R extends AnyValue, Other = unknown>(
    table: Other & (Table<NonNullable<K>, Row> | GlobalTable<NonNullable<K>, Row>),
    joiner: Joiner<K, NonNullable<V>, Row | null, R>,
    options?: LookupJoinOptions<R, V> & NoGraceIfGlobal<Other>,
  ): Stream<K, R>;
  leftJoin(other: unknown, joiner: unknown, options?: object): unknown {
    return this.#join('left', other, joiner, options);
  }

  /** Like `join` of two streams, but a record of either that finds no partner in time is joined with null. */
  outerJoin<Right, R extends AnyValue>(
    other: Stream<K, Right>,
    joiner: Joiner<K, NonNullable<V> | null, NonNullable<Right> | null, R>,
    options: OuterJoinOptions<R, V, Right>,
  ): Stream<K, R> {
    const right = Stream.flowOf(other, "The first argument of a stream's outerJoin()");
    return new Stream(addStreamJoin(this.#flow, right, 'outer', joiner, options));
  }

  #join(type: 'inner' | 'left', other: unknown, joiner: unknown, options: object | undefined): unknown {
    const flow = this.#flow;
    if (other instanceof Stream) return new Stream(addStreamJoin(flow, other.#flow, type, joiner, options));
    if (other instanceof GlobalTable)
      return new Stream(addGlobalJoin(flow, GlobalTable.flowOf(other), type, joiner, options));
    return new Stream(addLookupJoin(flow, Table.flowOf(other, 'The first argument of a join'), type, joiner, options));
  }

  /** The latest value of each key. A null value deletes, and a record with a null key is dropped. */
  toTable(options: TableOptions<V> & NewKey<K>): Table<NonNullable<K>, NonNullable<V>> {
    return new Table(addToTable(this.#flow, options));
  }

  /** Writes each record to the one of `topics` that `choose` picks. */
  to(topics: readonly TopicFor<K, V>[], choose: RecordCallback<K, V, TopicFor<K, V>>): void;
  /** Writes the records to a topic. The hash of the key picks the partition, as in Java. */
  to(topic: TopicFor<K, V>): void;
  to(topics: TopicFor<K, V> | readonly TopicFor<K, V>[], choose?: RecordCallback<K, V, TopicFor<K, V>>): void {
    const { node, payloads } = this.#flow;
    addSink(this.#flow, topics, choose, payloads?.of === node ? payloads.value : undefined);
  }

  /** Gives the records to another system once they are committed, in batches, and in order for each key. */
  sink(sink: BatchSink<K, V> | TransactionalSink<K, V>, options: SinkOptions<K, V>): void {
    addDelivery(this.#flow, sink, options);
  }
}

refuseUngrouped(
  Stream.prototype,
  ['count', 'countDistinct', 'top', 'reduce', 'aggregate', 'cogroup', 'windowedBy'],
  'groupByKey() or groupBy(select)',
);
