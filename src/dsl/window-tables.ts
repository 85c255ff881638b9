import { toMillis, type Duration } from '../core/duration.js';
import { quote } from '../core/errors.js';
import type { SomeSerde } from '../serde/serde.js';
import { windowedSerde } from '../serde/windowed.js';
import type { Migrates } from '../topology/migrate.js';
import { checkName } from '../topology/names.js';
import type { StoreSpec, TopicSpec } from '../topology/node.js';
import { badTopology, checkFunction, checkOptions } from '../topology/options.js';
import { defineStore } from '../topology/store.js';
import { isGrid, lengthIn, lengthSettings } from '../topology/window-bounds.js';
import type { SuppressNode, WindowAggregateNode } from '../topology/window-nodes.js';
import { lengthOf, windowed, type Windows } from '../topology/windows.js';
import { aggregateParts, type AggregateKind, type GivenAggregate, type Inputs } from './aggregates.js';
import type { NewValue } from './callbacks.js';
import { serdesOf, valueSerde } from './flow.js';
import { claimStore, copyStore, rowsOf, standFor, type TableFlow } from './table-flow.js';
import { addEmitOnCommit } from './tables.js';

/** What `windowedBy` was given. */
export interface Windowing {
  readonly windows: Windows;
  readonly late: TopicSpec | undefined;
  /** Set by `groupByWindow`, in place of `windowedBy`. */
  readonly takesFinals?: true;
}

/** Options of `suppress`. */
export interface SuppressOptions<V> extends NewValue<V>, Migrates<V> {
  /** Names the store in which changes wait. */
  readonly name: string;
  /** Holds each key this long in event time, from its first change. Default: until its window closes. */
  readonly wait?: Duration;
}

export function addWindowAggregate(
  kind: AggregateKind,
  inputs: Inputs,
  { windows, late, takesFinals }: Windowing,
  options: GivenAggregate,
): TableFlow {
  const merges = windows.kind === 'session';
  const needsMerge = merges && (kind === 'aggregate' || kind === 'cogroup');
  const { given, name, where, serdes, folding, ...parts } = aggregateParts(kind, inputs, options, {
    emits: ['update', 'commit', 'close'],
    options: needsMerge ? ['merge'] : [],
    keepsValues: late !== undefined,
    idsKind: isGrid(windows) ? 'grid-ids' : merges ? 'session-ids' : 'seen',
    barsIds: isGrid(windows) ? undefined : `${windows.kind} windows`,
  });
  if (takesFinals && folding.parents.length > 1) {
    throw badTopology(
      `${where} follows groupByWindow(), and so can have no other input. Aggregate that by itself, and join the two.`,
    );
  }
  if (takesFinals && (given.emit ?? 'close') !== 'close') {
    throw badTopology(`${where} follows groupByWindow(), and so emits only final results. Leave out the option emit.`);
  }
  if (late !== undefined && folding.parents.length > 1) {
    throw badTopology(
      `${where} has several inputs, whose late records do not fit one topic. Leave out the option late.`,
    );
  }
  const merge = merges && checkFunction(parts.merge, `merge of ${where}, which combines the totals of two sessions,`);

  const store = defineStore(merges ? 'session' : 'window', name, serdes, {
    settings: { ...settingsOf(windows), ...parts.settings },
  });
  const { draft } = inputs.first.flow;
  const emitsOnClose = takesFinals ?? given.emit === 'close';
  const node = draft.add({
    ...{
      kind: 'windowAggregate',
      name,
      stores: [store, ...parts.memberStores],
      writes: late ? [late] : [],
      sendsPrevious: false,
    },
    ...{
      windows,
      ...folding,
      ...(merge && { merge }),
      emitsOnClose,
      ...(takesFinals && { takesFinals }),
      storageTime: 0,
    },
  });
  const table: TableFlow = {
    ...rowsOf(draft, node, store),
    key: windowed(serdes.key, windows) as SomeSerde,
    view: { kind: 'window', store },
    windowed: { windows, aggregate: node, final: emitsOnClose },
    delayed: emitsOnClose,
  };
  if (given.emit !== 'commit') return table;
  // So that a session which comes and goes within one commit is never heard of.
  if (merges) table.sendPrevious();
  return addEmitOnCommit(table, store);
}

function settingsOf(windows: Windows): NonNullable<StoreSpec['settings']> {
  if (windows.kind === 'session') return { gap: windows.gap };
  const length = lengthSettings(lengthOf(windows)!);
  if (windows.kind === 'calendar') return length;
  if (windows.kind === 'sliding') return { ...length, every: 'record' };
  return { ...length, every: windows.every, ...(windows.offset && { offset: windows.offset }) };
}

/** The windows by which a table's final results can be grouped. */
export function windowingOfFinals({ draft, windowed }: TableFlow): Windowing {
  if (!windowed?.final) {
    throw badTopology(
      "groupByWindow() takes the final results of windows. Put it after an aggregate with emit: 'close', " +
        'with at most filter() and mapValues() between them: no join, and no suppress() with a wait.',
    );
  }
  const { windows, aggregate } = windowed;
  if (!isGrid(windows)) {
    throw badTopology(
      `groupByWindow() cannot follow ${windows.kind} windows, since each key has its own. Use tumbling(), hopping() or calendar().`,
    );
  }
  draft.amend<WindowAggregateNode>(aggregate, { givesFinals: true });
  return { windows, late: undefined, takesFinals: true };
}

/** `table.store()` with a window or session store. */
export function addWindowStore(table: TableFlow, store: StoreSpec): TableFlow {
  const { draft, view, windowed } = table;
  const where = `store() got the store ${quote(store.name)}`;
  const own = view.kind === 'window' && view.store.name === store.name ? view.store : undefined;
  const shapeOf = (key: SomeSerde, value: SomeSerde): string =>
    `keys of ${key.format}${own ? ` and values of ${value.format}` : ''}`;
  const got = shapeOf(windowedSerde(store.key, lengthIn(store)), store.value);
  const needed = shapeOf(serdesOf(table).key, (own ?? store).value);
  if (got !== needed) throw badTopology(`${where}, which holds ${got}. The table has ${needed}: make them agree.`);

  claimStore(table, store);
  if (own === undefined) {
    const stores = [copyStore(table, store)] as const;
    return {
      ...table,
      node: draft.add({ kind: 'windowCopy', hint: store.name, parents: [table.node], stores, of: view }),
    };
  }
  standFor(draft, store, own);
  draft.amend<WindowAggregateNode>(windowed!.aggregate, { storageTime: store.storageTime! });
  return table;
}

export function addSuppress<V>(table: TableFlow, options: SuppressOptions<V>): TableFlow {
  const given = checkOptions(options, 'suppress()', ['name', 'wait', 'value', 'migrate']);
  const name = checkName(given.name, 'The name of suppress()');
  const until = untilOf(table, given.wait, `suppress ${quote(name)}`);
  const serdes = serdesOf({ key: table.key, value: valueSerde(table.value, given, 'suppress') });
  const store = defineStore('suppress', name, serdes, { settings: { until: 'wait' in until ? 'wait' : 'close' } });
  // Nothing was sent before a window's final result.
  const knowsPrevious = !('wait' in until) || table.sendPrevious();
  const node = table.draft.add({
    kind: 'suppress',
    name,
    parents: [table.node],
    stores: [store],
    until,
    takesPayloads: serdes.value === table.value,
  });
  return {
    ...table,
    ...serdes,
    node,
    view: { kind: 'suppressed', of: table.view, store },
    history: undefined,
    ...(table.windowed && { windowed: { ...table.windowed, final: !('wait' in until) } }),
    delayed: true,
    sendPrevious: () => knowsPrevious,
  };
}

function untilOf({ windowed, delayed }: TableFlow, wait: Duration | undefined, where: string): SuppressNode['until'] {
  if (wait !== undefined) return { wait: toMillis(wait, `The option wait of ${where}`) };
  if (windowed === undefined) {
    throw badTopology(
      `${where} has no window to wait for. Give it the option wait, or put it after a windowed aggregate.`,
    );
  }
  if (delayed) {
    throw badTopology(
      `${where} waits for windows to close, but their changes are already held back, by emit or another suppress. Keep only one.`,
    );
  }
  return { windows: windowed.windows, aggregate: windowed.aggregate };
}
