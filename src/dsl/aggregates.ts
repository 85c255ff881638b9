import { quote } from '../core/errors.js';
import { memberSerde } from '../serde/member.js';
import { versionOf } from '../serde/migration.js';
import type { SomeSerde } from '../serde/serde.js';
import { string } from '../serde/string.js';
import type { Migrates } from '../topology/migrate.js';
import { checkName } from '../topology/names.js';
import type { StoreSpec } from '../topology/node.js';
import { badTopology, checkFunction, checkOptions } from '../topology/options.js';
import { defineStore } from '../topology/store.js';
import type { AggregateNode, MemberRule } from '../topology/table-nodes.js';
import { type Ttl, ttlSettings } from '../topology/ttl.js';
import type { NewValue, NotPromise } from './callbacks.js';
import type { Id } from './distinct.js';
import { serdesOf } from './flow.js';
import { type Totalling, totallingOf } from './foldings.js';
import type { Grouping } from './groupings.js';
import { withKeyOf } from './repartition.js';
import { rowsOf, type TableFlow } from './table-flow.js';
import { addEmitOnCommit } from './tables.js';

/** Gives a group's total after one more value. It may change `total` and return it. Null deletes the group's row. */
export type Fold<K, V, Total> = (total: Total, value: V, key: K) => NotPromise<Total> | null;

/** Options of `count`, and of every other aggregate. */
export interface CountOptions {
  /** Names its store, and its repartition topic if it needs one. */
  readonly name: string;
  /** `'update'`, the default, emits every change. `'commit'` emits only each key's last in a commit. */
  readonly emit?: 'update' | 'commit';
  /** For the groups of a stream: deletes a total this long after its last update, so that it starts afresh. */
  readonly ttl?: Ttl;
}

/** Options of `reduce`. A group's first value is its first total. */
export interface ReduceOptions<K, V> extends CountOptions, NewValue<V>, Migrates<V> {
  // A method, like `subtract`, so that a stream of a narrow type still is one of a wider type.
  /** Gives the total after one more value. Null deletes the group's row. */
  add(total: V, value: V, key: K): V | null;
}

/** Options of `aggregate`. */
export interface AggregateOptions<K, V, Total> extends CountOptions, NewValue<Total>, Migrates<Total> {
  /** The total of an empty group, or a function that makes it. Each group gets a copy. */
  readonly initial: Total | (() => Total);
  /** Gives the total after one more value. It may change `total` and return it. Null deletes the group's row. */
  readonly add: NoInfer<Fold<K, V, Total>>;
}

/** Options of `aggregate` on the groups of a stream. */
export interface StreamAggregateOptions<K, V, Total, Name extends string = never> extends Omit<
  AggregateOptions<K, V, Total>,
  'add'
> {
  /**
   * Ids, by names of your choice, of which `add` is told whether they are new to the group or window. Null is never new.
   * Not with a `ttl`, nor in sessions or sliding windows.
   */
  readonly distinct?: { readonly [Each in Name]: (value: V, key: K) => Id | null };
  /** Gives the total after one more value. It may change `total` and return it. Null deletes the group's row. */
  readonly add: NoInfer<
    (total: Total, value: V, key: K, isNew: { readonly [Each in Name]: boolean }) => NotPromise<Total> | null
  >;
}

/** Options of `countDistinct`. */
export interface CountDistinctOptions<K, V> extends Omit<CountOptions, 'ttl'> {
  /** Gives what is counted once. Null is not counted. */
  of(value: V, key: K): Id | null;
}

export type AggregateKind = 'count' | 'countDistinct' | 'top' | 'reduce' | 'aggregate' | 'cogroup';

export type GivenAggregate = Pick<CountOptions, 'name' | 'ttl'> &
  Partial<
    Record<'emit' | 'value' | 'migrate' | 'initial' | 'add' | 'subtract' | 'merge' | 'of' | 'by' | 'distinct', unknown>
  >;

const OPTIONS: Record<AggregateKind, readonly (keyof GivenAggregate)[]> = {
  count: ['name', 'emit'],
  countDistinct: ['name', 'of', 'emit'],
  top: ['name', 'by', 'emit', 'value', 'migrate'],
  reduce: ['name', 'add', 'emit', 'value', 'migrate'],
  aggregate: ['name', 'initial', 'add', 'distinct', 'emit', 'value', 'migrate'],
  cogroup: ['name', 'initial', 'add', 'emit', 'value', 'migrate'],
};

export interface Inputs {
  readonly first: Grouping;
  /** Whether the groups are of a table's rows, which can leave them again. */
  readonly subtracts?: boolean;
  /** The length of the lists of `top`. */
  readonly limit?: number;
  /** The other inputs of a cogroup. */
  readonly others?: readonly { readonly grouping: Grouping; readonly add: unknown }[];
}

export function addAggregate(kind: AggregateKind, inputs: Inputs, options: GivenAggregate): TableFlow {
  const { given, name, where, serdes, settings, memberStores, folding } = aggregateParts(kind, inputs, options, {
    emits: ['update', 'commit'],
    options: inputs.subtracts || kind === 'countDistinct' ? [] : ['ttl'],
  });
  const all = { ...settings, ...ttlSettings(given.ttl, where).settings };
  const store = defineStore('key-value', name, serdes, Object.keys(all).length > 0 ? { settings: all } : {});
  const { draft } = inputs.first.flow;
  const node = draft.add({
    kind: 'aggregate',
    name,
    stores: [store, ...memberStores],
    sendsPrevious: false,
    ...folding,
  });
  const table = rowsOf(draft, node, store);
  return given.emit === 'commit' ? addEmitOnCommit(table, store) : table;
}

/** How a plain and a windowed aggregate differ in what they take. */
interface Allowed {
  readonly emits: readonly unknown[];
  readonly options: readonly (keyof GivenAggregate)[];
  /** Whether even a count needs the records' values. */
  readonly keepsValues?: boolean;
  /** The kind of store for its ids, if those expire with windows. */
  readonly idsKind?: string;
  /** Its windows, if their totals come from those of others, so that no id is simply new to one. */
  readonly barsIds?: string | undefined;
}

interface AggregateParts extends Pick<Totalling, 'settings' | 'merge'> {
  readonly folding: Pick<AggregateNode, 'parents' | 'initial' | 'folds' | 'members' | 'top' | 'distinct'>;
  readonly memberStores: readonly StoreSpec[];
  readonly given: GivenAggregate;
  readonly name: string;
  /** Names the aggregate in an error. */
  readonly where: string;
  readonly serdes: { readonly key: SomeSerde; readonly value: SomeSerde };
}

/** Checks an aggregate's options, and brings its inputs together. */
export function aggregateParts(
  kind: AggregateKind,
  inputs: Inputs,
  options: GivenAggregate,
  allowed: Allowed,
): AggregateParts {
  const { first, subtracts = false, others = [] } = inputs;
  const given = checkOptions(options, `${kind}()`, [
    ...OPTIONS[kind],
    ...allowed.options,
    ...(subtracts && OPTIONS[kind].includes('add') ? ['subtract' as const] : []),
  ]);
  const name = checkName(given.name, `The name of ${kind}()`);
  const where = `${kind} ${quote(name)}`;
  const { emit = 'update' } = given;
  if (!allowed.emits.includes(emit)) {
    throw badTopology(`The option emit of ${where} must be 'update', 'commit' or, after windowedBy(), 'close'.`);
  }
  const { initial, add, subtract, merge, value, settings, members, top, ids } = totallingOf(kind, given, inputs, where);
  const obstacle = subtracts ? 'the groups of a table' : allowed.barsIds;
  const refusal = `${where} cannot have the option distinct with`;
  if (ids && obstacle) throw badTopology(`${refusal} ${obstacle}. Use countDistinct(), and join the two.`);
  if (ids && given.ttl !== undefined) {
    throw badTopology(`${refusal} a ttl, since ids expire only with windows. Use tumbling(), hopping() or calendar().`);
  }
  const folds: AggregateNode['folds'] = [add, ...others.map((other) => other.add)].map((fold) => ({
    add: checkFunction(fold, `add of ${where}`),
    ...(subtracts && { subtract: checkFunction(subtract, `subtract of ${where}`) }),
  }));

  const groupings = [first, ...others.map((other) => other.grouping)];
  if (groupings.filter((grouping) => grouping.borrowsName).length > 1) {
    throw badTopology(
      `Several inputs of ${where} need a repartition topic. Name each, as in groupBy(select, { name }).`,
    );
  }
  const { key } = serdesOf(groupings.reduce((keyed, { flow }) => withKeyOf(keyed, flow, kind), first.flow));
  const reader = { operation: kind, name, ignoresValues: kind === 'count' && !allowed.keepsValues };
  const parents = groupings.map((each) => each.inputFor(reader, key).node);
  const folding = {
    parents,
    initial,
    folds,
    ...(members && { members }),
    ...(top && { top }),
    ...(ids && { distinct: ids }),
  };
  const memberStores = members || ids ? [memberStore(`${name}-members`, members, key, inputs, allowed)] : [];
  return { given, name, where, serdes: { key, value }, settings, merge, memberStores, folding };
}

function memberStore(
  name: string,
  members: MemberRule | undefined,
  group: SomeSerde,
  inputs: Inputs,
  allowed: Allowed,
): StoreSpec {
  const [key, { value }] = [memberSerde(group), serdesOf(inputs.first.flow)];
  // A step of `migrate` may change the rows' ids and scores. So it takes a new name, and that is built from the rows.
  const more = inputs.subtracts ? { settings: { "rows' version": versionOf(value) } } : {};
  if (members?.kind === 'ranked') return defineStore('ranked', name, { key, value }, more);
  return defineStore(allowed.idsKind ?? 'tallies', name, { key, value: string() }, more);
}
