import {
  addAggregate,
  type AggregateKind,
  type AggregateOptions,
  type CountOptions,
  type GivenAggregate,
  type ReduceOptions,
} from './aggregates.js';
import type { Grouping } from './groupings.js';
import type { TableFlow } from './table-flow.js';
import type { Table } from './table.js';

/** What an aggregate of a table needs beside `add`. */
export interface Subtracts<K, V, Total> {
  /** Takes out what `add` put in, when a row changes or leaves the group. */
  subtract(total: Total, value: V, key: K): Total | null;
}

/** A table's totals follow its rows, so they cannot expire. */
export type WithoutTtl = { readonly ttl?: never };

type TableOf = <K, V>(flow: TableFlow) => Table<K, V>;

/** A table's rows in groups. An aggregate turns it into a table with a row for each group. */
export class GroupedTable<K, V> {
  readonly #grouping: Grouping;
  readonly #tableOf: TableOf;

  /** @internal */
  constructor(grouping: Grouping, tableOf: TableOf) {
    this.#grouping = grouping;
    this.#tableOf = tableOf;
  }

  /** How many rows each group has. A group that becomes empty stays, with 0. */
  count(options: CountOptions & WithoutTtl): Table<K, number> {
    return this.#aggregate('count', options);
  }

  /** Combines each group's values into one of the same type. */
  reduce(options: ReduceOptions<K, V> & Subtracts<K, V, V> & WithoutTtl): Table<K, V> {
    return this.#aggregate('reduce', options);
  }

  /** Folds each group's values into a total, starting from `initial`. */
  aggregate<Total>(
    options: AggregateOptions<K, V, Total> & Subtracts<K, V, NoInfer<Total>> & WithoutTtl,
  ): Table<K, NonNullable<Total>> {
    return this.#aggregate('aggregate', options);
  }

  #aggregate<Total>(kind: AggregateKind, options: GivenAggregate): Table<K, Total> {
    return this.#tableOf(addAggregate(kind, { first: this.#grouping, subtracts: true }, options));
  }
}
