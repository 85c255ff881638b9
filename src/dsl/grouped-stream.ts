import { badTopology, checkOptions } from '../topology/options.js';
import { specOf } from '../topology/topic.js';
import { checkWindows, WINDOW_OPTIONS, type Windows } from '../topology/windows.js';
import {
  addAggregate,
  type AggregateOptions,
  type CountDistinctOptions,
  type CountOptions,
  type ReduceOptions,
  type StreamAggregateOptions,
} from './aggregates.js';
import { Cogroup, GROUPINGS } from './cogroup.js';
import type { Grouping } from './groupings.js';
import { Table } from './table.js';
import type { TopOptions } from './top.js';
import { WindowedStream, type WindowedByOptions } from './windowed-stream.js';

/** A stream's records in groups. An aggregate turns it into a table with a row for each group. */
export class GroupedStream<K, V> {
  readonly #grouping: Grouping;

  /** @internal */
  constructor(grouping: Grouping) {
    this.#grouping = grouping;
    GROUPINGS.set(this, grouping);
  }

  /** How many records each group has had. */
  count(options: CountOptions): Table<K, number> {
    return new Table(addAggregate('count', { first: this.#grouping }, options));
  }

  /** How many different ids each group has had. It is exact, and keeps each id in a row of its own. */
  countDistinct(options: CountDistinctOptions<K, V>): Table<K, number> {
    return new Table(addAggregate('countDistinct', { first: this.#grouping }, options));
  }

  /** Each group's `limit` values with the highest scores, highest first. Of equal scores, the earlier goes first. */
  top(limit: number, options: TopOptions<K, V>): Table<K, V[]> {
    return new Table(addAggregate('top', { first: this.#grouping, limit }, options));
  }

  /** Combines each group's values into one of the same type. */
  reduce(options: ReduceOptions<K, V>): Table<K, V> {
    return new Table(addAggregate('reduce', { first: this.#grouping }, options));
  }

  /** Folds each group's values into a total, starting from `initial`. */
  aggregate<Total, Name extends string = never>(
    options: StreamAggregateOptions<K, V, Total, Name>,
  ): Table<K, NonNullable<Total>> {
    return new Table(addAggregate('aggregate', { first: this.#grouping }, options));
  }

  /** Begins an aggregate that several streams share: `a.cogroup({ name, initial, add }).with(b, add).toTable()`. */
  cogroup<Total>(options: AggregateOptions<K, V, Total>): Cogroup<K, Total> {
    return new Cogroup({ first: this.#grouping }, (inputs) => addAggregate('cogroup', inputs, options));
  }

  /** Divides each group by event time: `windowedBy(tumbling('1h')).count({ name })`. */
  windowedBy<W extends Windows>(windows: W, options?: WindowedByOptions<K, V>): WindowedStream<K, V, W> {
    checkWindows(windows, 'The first argument of windowedBy()');
    const misplaced = WINDOW_OPTIONS.find((name) => name in Object(options));
    if (misplaced !== undefined) {
      throw badTopology(`${misplaced} belongs to the windows: windowedBy(tumbling('1h', { ${misplaced}: '5m' })).`);
    }
    const { late } = checkOptions(options, 'windowedBy()', ['late']);
    return new WindowedStream(this.#grouping, { windows, late: late === undefined ? undefined : specOf(late) });
  }
}
