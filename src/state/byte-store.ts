import type { ByteString, Payload } from '../core/bytes.js';

/** A stored value. It may be an uncommitted write itself, which the next write changes: read it at once and keep nothing. */
export interface Stored {
  readonly value: Payload;
  readonly timestamp: number;
}

export interface StoreEntry extends Stored {
  readonly key: ByteString;
}

/** A write, as a changelog holds it. A null value deletes. */
export interface Row {
  readonly key: ByteString;
  readonly value: Payload | null;
  readonly timestamp: number;
}

export interface KeyRange {
  readonly gte?: ByteString;
  readonly lt?: ByteString;
  readonly reverse?: boolean;
}

/** Entries in the order of their keys' bytes, as of the moment that the scan was opened. */
export interface Scan {
  /** Some more entries, or none at the end. */
  next(): Promise<StoreEntry[]>;
  close(): Promise<void>;
}

export interface RowReader {
  get(key: ByteString): Stored | undefined;
  scan(range: KeyRange): Scan;
}

/** All rows, as they were at the first pull. */
export async function* pagesOf(reader: RowReader): AsyncGenerator<StoreEntry[]> {
  const scan = reader.scan({});
  try {
    for (let page = await scan.next(); page.length > 0; page = await scan.next()) yield page;
  } finally {
    await scan.close();
  }
}

export interface RowStore extends RowReader {
  /** The store keeps `value`, so a Buffer must be one that nobody else changes. */
  put(key: ByteString, value: Payload, timestamp: number): void;
  delete(key: ByteString, timestamp: number): void;
}

export function writeRow(store: RowStore, { key, value, timestamp }: Row): void {
  if (value === null) store.delete(key, timestamp);
  else store.put(key, value, timestamp);
}

export interface ByteReader extends RowReader {
  readonly index: RowReader;
}

/** One task's part of a store. It sees the task's own writes, and throws `WEIR_TASK_CLOSED` once the task has closed. */
export interface ByteStore extends RowStore {
  /**
   * Rows with keys of their own, which commit and roll back with the store but never reach its changelog.
   * The layout's `fromChangelog` must be able to make them again.
   */
  readonly index: RowStore;
}

/** Writes that a view of a store keeps to itself until the interval is sealed. */
export interface WriteBuffer {
  /** About how much memory they take, once they are in the store. */
  readonly bytes: number;
  flush(): void;
}

/** A store as its task has it, which refuses a write that its changelog would. */
export interface TaskStore extends ByteStore {
  /** Throws as `put` would, for a key that is `spareBytes` longer. */
  check(key: ByteString, value: Payload, timestamp: number, spareBytes: number): void;
  addBuffer(buffer: WriteBuffer): void;
}

/** How one kind of store lies on disk. With no field set, rows are kept just as the changelog has them. */
export interface StoreLayout {
  /** Makes the writes that a changelog row stands for, local indexes included. It may read the store, but not scan it. */
  readonly fromChangelog?: (row: Row, store: ByteStore) => void;
  /** Undefined for a write that stays on this disk. */
  readonly toChangelog?: (row: Row) => Row | undefined;
  /**
   * For a store in which several rows share one changelog key, so that their order there matters. An interval's writes
   * then reach `toChangelog` in the order of their keys, with the deletes of rows that were born within it.
   */
  readonly keepsHistory?: boolean;
}
