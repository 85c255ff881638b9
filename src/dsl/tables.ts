import type { Duration } from '../core/duration.js';
import { quote } from '../core/errors.js';
import type { Migrates } from '../topology/migrate.js';
import { checkName } from '../topology/names.js';
import type { GlobalSpec, StoreSpec, TopicSpec } from '../topology/node.js';
import { badTopology, checkFunction, checkOptions } from '../topology/options.js';
import { keyValueStore, storeSpecOf, type StoreDefinition } from '../topology/store.js';
import type { Ttl } from '../topology/ttl.js';
import { versionedStore } from '../topology/versioned-store.js';
import type { Named, NewValue } from './callbacks.js';
import type { Draft } from './draft.js';
import { placeApart, serdesOf, valueSerde, withSerdes, type Flow, type GivenSerdes } from './flow.js';
import { partitioned } from './repartition.js';
import { claimStore, copyRows, copyStore, keepRows, rowsOf, standFor, type TableFlow } from './table-flow.js';
import { readFrom, startAt } from './topics.js';

/** Options of `globalTable`. */
export interface GlobalTableOptions<V> extends NewValue<V> {
  /** Names its store. */
  readonly name: string;
}

/** Options of `table` and `toTable`. */
export interface TableOptions<V> extends GlobalTableOptions<V>, Migrates<V> {
  /** Makes the table versioned: a stream that joins it sees each row as it was at the record's time, this far back. */
  readonly history?: Duration;
  /** Deletes a row this long after its last update, and sends the delete downstream. */
  readonly ttl?: Ttl;
}

export interface GlobalFlow {
  readonly draft: Draft;
  readonly spec: GlobalSpec;
}

type GivenTable = GivenSerdes & { readonly name: string; readonly history?: Duration; readonly ttl?: Ttl };

function storeFor(carried: Pick<Flow, 'key' | 'value'>, given: GivenTable, operation: string): StoreSpec {
  const name = checkName(given.name, `The name of ${operation}()`);
  const serdes = serdesOf({ ...carried, value: valueSerde(carried.value, given, operation) });
  const { history, ttl } = given;
  if (history !== undefined && ttl !== undefined) {
    throw badTopology(
      `${operation} ${quote(name)} has both history and ttl. A versioned table cannot expire: drop one.`,
    );
  }
  return storeSpecOf(
    history === undefined ? keyValueStore(name, { ...serdes, ttl }) : versionedStore(name, { ...serdes, history }),
  );
}

export function addSourceTable(draft: Draft, topic: TopicSpec, options: GivenTable): TableFlow {
  const given = checkOptions(options, 'table()', ['name', 'history', 'ttl', 'value', 'migrate']);
  const store = storeFor(readFrom(topic), given, 'table');
  startAt(draft, topic, 'earliest');
  const node = draft.add({
    kind: 'table',
    name: store.name,
    parents: [],
    reads: [topic],
    stores: [store],
    sendsPrevious: false,
  });
  return rowsOf(draft, node, store);
}

export function addGlobalTable(draft: Draft, topic: TopicSpec, options: GivenTable): GlobalFlow {
  const store = storeFor(readFrom(topic), checkOptions(options, 'globalTable()', ['name', 'value']), 'globalTable');
  const spec = Object.freeze({ topic, store });
  draft.add({ kind: 'globalTable', name: store.name, parents: [], globals: [spec] });
  return { draft, spec };
}

export function addToTable(flow: Flow, options: GivenTable): TableFlow {
  const given = checkOptions(options, 'toTable()', ['name', 'history', 'ttl', 'key', 'value', 'migrate']);
  const input = withSerdes(flow, given, 'toTable');
  const store = storeFor(input, given, 'toTable');
  return keepRows(partitioned(input, { operation: 'toTable', name: store.name }), store, { name: store.name });
}

export function addStore(table: TableFlow, definition: StoreDefinition): TableFlow {
  const store = storeSpecOf(definition);
  const where = `store() got the store ${quote(store.name)}`;
  if (store.kind !== 'key-value' && store.kind !== 'versioned') {
    throw badTopology(`${where}, which cannot hold a table. Define it with keyValueStore() or versionedStore().`);
  }
  const own = table.view.kind === 'store' && table.view.store.name === store.name ? table.view.store : undefined;
  if (own === undefined) {
    if (placeApart([table.key, store.key])) {
      throw badTopology(
        `${where}, whose keys are ${store.key.format}. The table's are ${table.key!.format}, and decide its partitions: make them agree.`,
      );
    }
    claimStore(table, store);
    return copyRows(table, copyStore(table, store));
  }
  if (shapeOf(own) !== shapeOf(store)) {
    throw badTopology(
      `${where}, which is ${shapeOf(store)}. The table's store of that name is ${shapeOf(own)}: make them agree.`,
    );
  }
  standFor(table.draft, store, own);
  return table;
}

function shapeOf({ kind, key, value, settings = {} }: StoreSpec): string {
  const more = Object.entries(settings)
    .filter(([name]) => name !== 'total')
    .map(([name, setting]) => `, ${name} ${setting}`);
  return `${kind} (key ${key.format}, value ${value.format}${more.sort().join('')})`;
}

export function addRowCallback(
  table: TableFlow,
  operation: 'filter' | 'mapValues',
  given: unknown,
  options: (Named & GivenSerdes) | undefined,
): TableFlow {
  const filters = operation === 'filter';
  const { name, ...serdes } = checkOptions(
    options,
    `${operation}()`,
    filters ? ['name'] : ['name', 'value', 'migrate'],
  );
  const callback = checkFunction(given, `The argument of ${operation}()`);
  const versioned = table.history !== undefined;
  // With the previous value, a row that never passed needs no delete.
  if (filters && !versioned) table.sendPrevious();
  const kind = filters ? 'tableFilter' : 'tableMapValues';
  return {
    ...table,
    node: table.draft.add({ kind, name, parents: [table.node], callback, versioned }),
    value: filters ? table.value : valueSerde(undefined, serdes, operation),
    view: { kind: operation, of: table.view, callback },
  };
}

export function addToStream({ draft, node, key, value, rekeyed }: TableFlow): Flow {
  const changes = draft.add({ kind: 'toStream', parents: [node] });
  return { draft, node: changes, key, value, rekeyed, tombstones: true, payloads: { of: changes, value } };
}

export function addEmitOnCommit(table: TableFlow, { name }: StoreSpec): TableFlow {
  const node = table.draft.add({ kind: 'emitOnCommit', parents: [table.node], of: name, ...serdesOf(table) });
  return { ...table, node, delayed: true };
}
