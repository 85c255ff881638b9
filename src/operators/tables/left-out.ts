import { createHash } from 'node:crypto';
import type { ByteString, Payload } from '../../core/bytes.js';
import type { RowStore } from '../../state/byte-store.js';
import { int32Part } from '../../state/key-parts.js';

/** The row with just this key counts them all. `docs/reference/stored-bytes.md` has the bytes. */
const PREFIX = '\xff\xffweir-left-out-1';

/** Whether a row of an aggregate's store is one of these, and no total. */
export function isLeftOut(key: ByteString): boolean {
  return key.charCodeAt(0) === 0xff && key.startsWith(PREFIX);
}

/**
 * The rows of a regrouped table that were skipped, so that no total holds them. They are counted by group and value,
 * since an aggregate sees no more of a row than that. They share the totals' store, and so commit and move with it.
 */
export class LeftOut {
  readonly #store: RowStore;
  /** Spares a read for each change, in a store that has never had one. */
  #none: boolean | undefined;

  constructor(store: RowStore) {
    this.#store = store;
  }

  get empty(): boolean {
    return (this.#none ??= this.#count(PREFIX) === 0) || this.#count(PREFIX) === 0;
  }

  add(group: ByteString, value: Payload, timestamp: number): void {
    this.#none = false;
    this.#change(rowOf(group, value), 1, timestamp);
  }

  /** Forgets one such row, and gives whether there was one. */
  take(group: ByteString, value: Payload, timestamp: number): boolean {
    const row = rowOf(group, value);
    if (this.#count(row) === 0) return false;
    this.#change(row, -1, timestamp);
    return true;
  }

  #count(row: ByteString): number {
    return Number(this.#store.get(row)?.value.toString() ?? 0);
  }

  #change(row: ByteString, by: number, timestamp: number): void {
    for (const key of [row, PREFIX]) {
      const count = this.#count(key) + by;
      if (count > 0) this.#store.put(key, String(count), timestamp);
      else this.#store.delete(key, timestamp);
    }
  }
}

function rowOf(group: ByteString, value: Payload): ByteString {
  return (
    PREFIX +
    createHash('sha256')
      .update(int32Part(group.length) + group, 'latin1')
      .update(value)
      .digest('binary')
  );
}
