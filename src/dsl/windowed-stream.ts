import type { Windowed } from '../serde/windowed.js';
import type { TopicFor } from '../topology/topic.js';
import type { SessionWindows, Windows } from '../topology/windows.js';
import type {
  AggregateOptions,
  CountDistinctOptions,
  CountOptions,
  Fold,
  ReduceOptions,
  StreamAggregateOptions,
} from './aggregates.js';
import { Cogroup } from './cogroup.js';
import type { Grouping } from './groupings.js';
import { Table } from './table.js';
import type { TopOptions } from './top.js';
import { addWindowAggregate, type Windowing } from './window-tables.js';

/** Options of `windowedBy`. */
export interface WindowedByOptions<K, V> {
  /** Gets each record that came too late for all its windows, under its group's key. */
  readonly late?: TopicFor<K, V>;
}

/** Which of a window's results go downstream. */
export type EmitMode = 'update' | 'commit' | 'close';

/** The option `emit` of a windowed aggregate. */
export interface WindowEmit<Emit extends EmitMode = EmitMode> {
  /** `'update'`, the default, emits every change, `'commit'` the last in each commit, and `'close'` only the final one. */
  readonly emit?: Emit;
}

/** What an aggregate needs if its windows are sessions. */
export type SessionMerge<K, Total, W> = W extends SessionWindows
  ? {
      /** Combines the totals of two sessions that a record has joined. The earlier comes first. */
      readonly merge: NoInfer<Fold<K, Total, Total>>;
    }
  : unknown;

/** A stream's records in groups and windows. An aggregate turns it into a table with a row for each key and window.
 * `Default` is what it emits unless it is told. */
export class WindowedStream<K, V, W extends Windows = Windows, Default extends EmitMode = EmitMode> {
  readonly #first: Grouping;
  readonly #windowing: Windowing;

  /** @internal */
  constructor(grouping: Grouping, windowing: Windowing) {
    this.#first = grouping;
    this.#windowing = windowing;
  }

  /** How many records each window has had. */
  count<Emit extends Default = Default>(
    options: Omit<CountOptions, 'emit' | 'ttl'> & WindowEmit<Emit>,
  ): Table<Windowed<K>, number, Emit extends 'close' ? never : null> {
    return new Table(addWindowAggregate('count', { first: this.#first }, this.#windowing, options));
  }

  /** How many different ids each window has had. */
  countDistinct<Emit extends Default = Default>(
    options: Omit<CountDistinctOptions<K, V>, 'emit'> & WindowEmit<Emit>,
  ): Table<Windowed<K>, number, Emit extends 'close' ? never : null> {
    return new Table(addWindowAggregate('countDistinct', { first: this.#first }, this.#windowing, options));
  }

  /** Each window's `limit` values with the highest scores, highest first. */
  top<Emit extends Default = Default>(
    limit: number,
    options: Omit<TopOptions<K, V>, 'emit' | 'ttl'> & WindowEmit<Emit>,
  ): Table<Windowed<K>, V[], Emit extends 'close' ? never : null> {
    return new Table(addWindowAggregate('top', { first: this.#first, limit }, this.#windowing, options));
  }

  /** Combines each window's values into one of the same type. `add` also merges sessions. */
  reduce<Emit extends Default = Default>(
    options: Omit<ReduceOptions<K, V>, 'emit' | 'ttl'> & WindowEmit<Emit>,
  ): Table<Windowed<K>, V, Emit extends 'close' ? never : null> {
    return new Table(addWindowAggregate('reduce', { first: this.#first }, this.#windowing, options));
  }

  /** Folds each window's values into a total, starting from `initial`. */
  aggregate<Total, Emit extends Default = Default, Name extends string = never>(
    options: Omit<StreamAggregateOptions<K, V, Total, Name>, 'emit' | 'ttl'> &
      WindowEmit<Emit> &
      SessionMerge<K, Total, W>,
  ): Table<Windowed<K>, NonNullable<Total>, Emit extends 'close' ? never : null> {
    return new Table(addWindowAggregate('aggregate', { first: this.#first }, this.#windowing, options));
  }

  /** Begins an aggregate that several streams share. The others are only grouped: they take this one's windows. */
  cogroup<Total, Emit extends Default = Default>(
    options: Omit<AggregateOptions<K, V, Total>, 'emit' | 'ttl'> & WindowEmit<Emit> & SessionMerge<K, Total, W>,
  ): Cogroup<K, Total, Windowed<K>, Emit extends 'close' ? never : null> {
    return new Cogroup({ first: this.#first }, (inputs) =>
      addWindowAggregate('cogroup', inputs, this.#windowing, options),
    );
  }
}
