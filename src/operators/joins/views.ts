import { codecOf } from '../../serde/codec.js';
import type { Windowed } from '../../serde/windowed.js';
import type { Stored } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import type { JoinView, TableView } from '../../topology/table-nodes.js';
import { produced } from '../../topology/results.js';
import type { Scope } from '../operator.js';
import { rowMapper } from '../tables/derived.js';
import { holdOf } from '../windows/held-changes.js';
import { windowFinder } from '../windows/window-kind.js';

export interface TableRow {
  readonly value: unknown;
  readonly timestamp: number;
}

/** A key's row. Only a versioned table heeds `asOf`. */
export type Lookup = (key: unknown, asOf?: number) => TableRow | undefined;

/** With `asSent`, a row whose change an aggregate holds back is as it was last sent on. */
export function openView(view: TableView, scope: Scope, asSent = false): Lookup {
  const open = (part: TableView): Lookup => openView(part, scope, asSent);
  switch (view.kind) {
    case 'store':
    case 'window': {
      const { store } = view;
      const lookUp =
        view.kind === 'window'
          ? windowLookup(store, scope)
          : storeLookup(store, store.kind === 'versioned' ? scope.views(store).versions : scope.store(store));
      const views = scope.views(store);
      return asSent ? sentLookup((key) => views.lastSent?.(key), lookUp) : lookUp;
    }
    case 'suppressed':
      return suppressedLookup(view.store, open(view.of), scope);
    case 'filter':
    case 'mapValues': {
      const lookUp = open(view.of);
      const mapped = rowMapper(view.kind, view.callback);
      return (key, asOf) => {
        const row = lookUp(key, asOf);
        return row && rowOf(mapped(row.value, key), row.timestamp);
      };
    }
    case 'join': {
      const [lookUpLeft, lookUpRight] = [open(view.left), open(view.right)];
      return (key) => {
        const [left, right] = [lookUpLeft(key), lookUpRight(key)];
        const value = joined(view, left?.value ?? null, right?.value ?? null, key);
        return rowOf(value, Math.max(left?.timestamp ?? -1, right?.timestamp ?? -1));
      };
    }
  }
}

/** `lastSent` is as in `StoreViews`. The timestamp of a row that has been replaced is not kept. */
function sentLookup(lastSent: (key: unknown) => unknown, lookUp: Lookup): Lookup {
  return (key, asOf) => {
    const sent = lastSent(key);
    return sent === undefined ? lookUp(key, asOf) : rowOf(sent, -1);
  };
}

/** A suppressed table's rows: while a key is held, the value that was last sent on. It has no history. */
function suppressedLookup(spec: StoreSpec, parent: Lookup, scope: Scope): Lookup {
  const store = scope.store(spec);
  const { encodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  const lastSent = (key: unknown): unknown => {
    const held = store.get(encodeKey(key));
    const previous = held && holdOf(held.value).previous;
    return previous === null || previous === undefined ? previous : decode(previous);
  };
  return sentLookup(lastSent, (key) => parent(key));
}

/** The rows of a windowed aggregate, for as long as its store keeps them. */
function windowLookup(spec: StoreSpec, scope: Scope): Lookup {
  const find = windowFinder(spec, scope);
  const { decode } = codecOf(spec.value);
  const sessions = spec.kind === 'session';
  return (window) => {
    const stored = find(window);
    const { end } = window as Windowed<unknown>;
    return stored && { value: decode(stored.value), timestamp: sessions ? end : stored.timestamp };
  };
}

export function storeLookup(spec: StoreSpec, rows: { get(key: string, asOf?: number): Stored | undefined }): Lookup {
  const { encodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  return (key, asOf) => {
    const stored = rows.get(encodeKey(key), asOf);
    return stored && rowOf(decode(stored.value), stored.timestamp);
  };
}

/** The value of a joined row, or null if there is none. */
export function joined({ type, joiner }: JoinView, left: unknown, right: unknown, key: unknown): unknown {
  const exists = left === null ? type === 'outer' && right !== null : type !== 'inner' || right !== null;
  return exists ? produced(joiner(left, right, key), 'a join') : null;
}

function rowOf(value: unknown, timestamp: number): TableRow | undefined {
  return value === null ? undefined : { value, timestamp };
}
