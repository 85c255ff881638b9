import { quote } from '../core/errors.js';
import { disown, isThenable } from '../core/pending.js';
import { checkName } from '../topology/names.js';
import { badTopology, checkFunction, checkOptions } from '../topology/options.js';
import { placeKeys } from '../topology/place-keys.js';
import { isPattern, type TopicPattern } from '../topology/topic-pattern.js';
import { isTopic, specOf, type Topic } from '../topology/topic.js';
import { topologyOf, type ErrorPolicy, type Topology } from '../topology/topology.js';
import { addMerge } from './branches.js';
import { Draft } from './draft.js';
import type { Flow } from './flow.js';
import { GlobalTable } from './global-table.js';
import type { Grouping } from './groupings.js';
import { addPoll, type SourceOptions } from './source.js';
import { Stream } from './stream.js';
import { Table } from './table.js';
import { addGlobalTable, addSourceTable, type GlobalTableOptions, type TableOptions } from './tables.js';
import { addPatternSource, addSource } from './topics.js';
import type { Windowing } from './window-tables.js';
import { WindowedStream } from './windowed-stream.js';

/** Options of `stream`. */
export interface StreamOptions {
  /** Where the application starts on a topic that it has never read. `'latest'` skips what is there. Default: `'earliest'`. */
  readonly from?: 'earliest' | 'latest';
}

/** Where a topology's streams and tables start. */
export class Builder {
  readonly #draft: Draft;

  /** @internal */
  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** The records of a topic, of several with the same types, or of all that match a pattern. */
  stream<K, V>(
    topics: Topic<K, V> | TopicPattern<K, V> | readonly (Topic<K, V> | TopicPattern<K, V>)[],
    options?: StreamOptions,
  ): Stream<K, V> {
    if (isTopic(options)) throw badTopology('stream() got two topics. Give several topics as a list: stream([a, b]).');
    const { from = 'earliest' } = checkOptions(options, 'stream()', ['from']);
    if (from !== 'earliest' && from !== 'latest')
      throw badTopology("The option from of stream() must be 'earliest' or 'latest'.");
    const all = [...new Set([topics].flat())];
    if (all.length === 0) throw badTopology('stream() got an empty list. Give it at least one topic.');
    const add = (one: unknown): Flow =>
      isPattern(one)
        ? addPatternSource(this.#draft, one, from)
        : addSource(this.#draft, specOf(one as Topic<K, V>), from);
    return new Stream(addMerge(all.map(add)));
  }

  /** The latest value of each key of a topic. A null value deletes, and a record with a null key is dropped. */
  table<K, V>(topic: Topic<K, V>, options: TableOptions<NoInfer<V>>): Table<NonNullable<K>, NonNullable<V>> {
    return new Table(addSourceTable(this.#draft, specOf(topic), options));
  }

  /** A table that every worker holds whole, so that a stream can join it by any key with no repartition. */
  globalTable<K, V>(
    topic: Topic<K, V>,
    options: GlobalTableOptions<NoInfer<V>>,
  ): GlobalTable<NonNullable<K>, NonNullable<V>> {
    return new GlobalTable(addGlobalTable(this.#draft, specOf(topic), options));
  }

  /**
   * The records of a paged service, which one instance polls. Each page commits with its cursor, so after a crash or a
   * move none is missing or doubled. The stream has one partition: the topic `<app>-<name>-source`.
   */
  source<K, V, Cursor = string>(
    name: string,
    options: Omit<SourceOptions<K, V, Cursor | null>, 'start'> & { readonly start: null },
  ): Stream<K, V>;
  /** The records of a paged service, which one instance polls from the cursor `start`. Each page commits with its cursor. */
  source<K, V, Cursor>(name: string, options: SourceOptions<K, V, Cursor> & { readonly start: Cursor }): Stream<K, V>;
  /** The records of a paged service, which one instance polls. The first `fetch` gets undefined for its cursor. */
  source<K, V, Cursor = string>(name: string, options: SourceOptions<K, V, Cursor | undefined>): Stream<K, V>;
  source<K, V, Cursor>(name: string, options: SourceOptions<K, V, Cursor>): Stream<K, V> {
    return new Stream(addPoll(this.#draft, name, options));
  }
}

/** Options of `defineTopology`. */
export interface TopologyOptions {
  /** What to do with a record that cannot be read or processed, unless the application says. Default: `'fail'`. */
  readonly onError?: ErrorPolicy;
}

/**
 * Defines a topology. `name` is the default application id. `define` runs each time the topology is started or
 * described; if it takes a second argument, that must be passed as `deps`.
 *
 * @example
 * export default defineTopology('clicks', (builder) => {
 *   builder.stream(clicks).groupByKey().count({ name: 'per-user' }).to(counts);
 * });
 */
export function defineTopology<Deps = void>(
  name: string,
  define: (builder: Builder, deps: Deps) => void,
  options?: TopologyOptions,
): Topology<Deps> {
  checkName(name, "A topology's name");
  checkFunction(define, 'The second argument of defineTopology()');
  const { onError } = checkOptions(options, 'defineTopology()', ['onError']);
  if (onError !== undefined) checkErrorPolicy(onError);
  return topologyOf(name, (deps) => {
    if (define.length > 1 && deps === undefined) {
      throw badTopology(
        `The topology ${quote(name)} takes dependencies, but got none. Give createApp() or testApp() the option deps; ` +
          'for the command, its module must export createDeps().',
      );
    }
    const draft = new Draft(name, {
      stream: (flow) => new Stream(flow as Flow),
      windowedStream: (grouping, windowing) => new WindowedStream(grouping as Grouping, windowing as Windowing),
    });
    const result: unknown = define(new Builder(draft), deps);
    if (isThenable(result)) {
      disown(result);
      throw badTopology(
        `The definition of ${quote(name)} returned a promise. Await what it needs first, and pass that as deps.`,
      );
    }
    return placeKeys({ name, declared: draft.finish(), ...(onError && { onError }) });
  });
}

function checkErrorPolicy(policy: ErrorPolicy): void {
  if (policy === 'fail' || policy === 'skip') return;
  if (typeof policy !== 'object' || policy === null) {
    throw badTopology("The option onError must be 'fail', 'skip' or { deadLetter: 'topic' }.");
  }
  checkName(policy.deadLetter, 'The dead-letter topic of onError');
}
