import type { ByteString, Payload } from '../../core/bytes.js';
import { memberBytes } from '../../serde/member.js';
import type { RowStore } from '../../state/byte-store.js';
import { unreadable } from '../stores/packed-record.js';

const VERSION = '1';

/** Some of the names under which an aggregate counts ids: a bit for each. They share an id's row, and so its cost. */
export type Names = number;

/** The ids that a stream's groups have had. Without windows, `start` means nothing. */
export interface IdSet {
  /** Gives the names that the id had before. */
  add(key: ByteString, start: number, id: ByteString, names: Names, timestamp: number): Names;
}

export function namesIn(value: Payload): Names {
  const text = value.toString();
  if (!text.startsWith(VERSION)) throw unreadable();
  return Number(text.slice(VERSION.length));
}

/** Gives those that the row had before. */
export function addNames(store: RowStore, row: ByteString, names: Names, timestamp: number): Names {
  const stored = store.get(row);
  const before = stored === undefined ? 0 : namesIn(stored.value);
  if ((names & ~before) !== 0) store.put(row, VERSION + (before | names), timestamp);
  return before;
}

/** For groups without windows. */
export function lastingIds(store: RowStore): IdSet {
  return { add: (key, _start, id, names, timestamp) => addNames(store, memberBytes(key, id), names, timestamp) };
}
