export type { Duration } from './core/duration.js';
export { isWeirError, WeirError, type ErrorCode } from './core/errors.js';
export type { Logger } from './core/logger.js';
export type { RecordHeaders, Origin, RecordMetadata, StreamRecord } from './core/record.js';

export { bytes, double, int32, int64, safeInt64 } from './serde/binary.js';
export { nullable } from './serde/codec.js';
export { json } from './serde/json.js';
export type { Serde, SerdeUse } from './serde/serde.js';
export { string } from './serde/string.js';
export type { Windowed } from './serde/windowed.js';

export {
  keyValueStore,
  type KeyValueReader,
  type KeyValueStore,
  type KeyValueStoreDefinition,
  type ScanOptions,
  type StoreDefinition,
  type StoreOptions,
} from './topology/store.js';
export {
  BadRecordError,
  type BatchSink,
  type SinkPartition,
  type SinkSession,
  type TransactionalSink,
} from './topology/sink.js';
export type { Partitioner } from './topology/node.js';
export { topicsMatching, type TopicPattern, type TopicPatternOptions } from './topology/topic-pattern.js';
export { topic, type Topic, type TopicFor, type TopicOptions } from './topology/topic.js';
export type { ErrorPolicy, Topology } from './topology/topology.js';
export type {
  ClockName,
  TransformerContext,
  Output,
  Outputs,
  Tick,
  Timer,
  Transformer,
  ValueOutput,
  ValueOutputs,
  ValueTransformer,
} from './topology/transformer.js';
export {
  versionedStore,
  type Version,
  type VersionedReader,
  type VersionedStore,
  type VersionedStoreDefinition,
} from './topology/versioned-store.js';
export {
  sessionStore,
  windowStore,
  type WindowFetchOptions,
  type SessionReader,
  type SessionStore,
  type SessionStoreDefinition,
  type SessionStoreOptions,
  type WindowReader,
  type WindowStore,
  type WindowStoreDefinition,
  type WindowStoreOptions,
} from './topology/window-stores.js';
export {
  calendar,
  hopping,
  session,
  sliding,
  tumbling,
  windowed,
  type CalendarOptions,
  type CalendarWindows,
  type SessionWindows,
  type TimeWindowOptions,
  type TimeWindows,
  type WindowOptions,
  type Windows,
} from './topology/windows.js';

export { defineTopology, type Builder, type StreamOptions, type TopologyOptions } from './dsl/builder.js';
export type { CallOptions } from './topology/async-nodes.js';
export type { Migration } from './topology/migrate.js';
export type { Ttl } from './topology/ttl.js';
export type { MapAsyncOptions } from './dsl/map-async.js';
export type { SinkOptions } from './dsl/sinks.js';
export type { SourceOptions, SourcePage } from './dsl/source.js';
export type { NotPromise } from './dsl/callbacks.js';
export type { RepartitionOptions } from './dsl/repartition.js';
export type { Branches, RouteHandler, Stream } from './dsl/stream.js';
export type {
  AggregateOptions,
  CountDistinctOptions,
  CountOptions,
  ReduceOptions,
  StreamAggregateOptions,
} from './dsl/aggregates.js';
export type { DistinctOptions } from './dsl/distinct.js';
export type { TopOptions } from './dsl/top.js';
export type { GlobalTable } from './dsl/global-table.js';
export type { Cogroup } from './dsl/cogroup.js';
export type { GroupedStream } from './dsl/grouped-stream.js';
export type { GroupedTable } from './dsl/grouped-table.js';
export type { GroupOptions } from './dsl/groupings.js';
export type { GlobalJoinOptions, LookupJoinOptions } from './dsl/lookup-joins.js';
export type { ForeignKeyJoinOptions } from './dsl/foreign-key-join.js';
export type { OuterJoinOptions, StreamJoinOptions } from './dsl/stream-join.js';
export type { Table } from './dsl/table.js';
export type { GlobalTableOptions, TableOptions } from './dsl/tables.js';
export type { TransformOptions } from './dsl/transformers.js';

export type { App } from './app/app.js';
export { createApp } from './app/create-app.js';
export type { AppOptions, Size } from './app/options.js';
export type { PeerOptions } from './app/peers/options.js';
export type { StoreQueries } from './app/queries/store-client.js';
export type { WatchedRow, WatchOptions } from './app/queries/watch-options.js';
export { optionsFromEnv } from './app/settings/environment.js';
export type { AppState, AppStatus, NodeStatus, TaskStatus } from './app/status.js';
export type { Outage } from './runtime/health/contact.js';
export type { SinkOutage } from './runtime/processing/delivery.js';
export type { SlowCall } from './runtime/health/slow-calls.js';
export type { Compression, SaslOptions, SslOptions } from './log/connection.js';
export type { SuppressOptions } from './dsl/window-tables.js';
export type { WindowedByOptions, WindowedStream } from './dsl/windowed-stream.js';
