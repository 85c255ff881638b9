import type { ByteString } from '../core/bytes.js';
import type { RowStore } from './byte-store.js';
import type { Journal } from './journal.js';
import { int32Part, int64Part, readInt32Part } from './key-parts.js';
import { TimeIndex } from './time-index.js';
import { endOf, item, itemAt } from './tree-page.js';

/** A commit rewrites the top page of each time that has had a key. */
const PAGE_BYTES = 2048;
/** A page begins with the number of pages below it. */
const FIRST = 4;

/**
 * For each time, a stack of pages of keys, kept in a store's `index`. It is for many keys of one time, where a `TimeIndex`
 * would rewrite a page for each, to keep them in order. A task must have one object for each.
 */
export class TimeBuckets {
  readonly #index: RowStore;
  readonly #name: string;
  readonly #times: TimeIndex;

  /** `name` is one character, which no other user of this index has. A restore needs no journal. */
  constructor(index: RowStore, name: string, journal?: Journal) {
    this.#index = index;
    this.#name = name;
    this.#times = new TimeIndex(index, name, journal);
  }

  /** The lowest time, or Infinity. */
  get earliest(): number {
    return this.#times.earliest;
  }

  add(time: number, key: ByteString): void {
    const top = this.#topOf(time);
    let page = this.#read(top);
    if (page === undefined) {
      this.#times.add(time, '');
      page = int32Part(0);
    } else if (page.length >= PAGE_BYTES) {
      const below = readInt32Part(page, 0);
      this.#index.put(top + int32Part(below), page, 0);
      page = int32Part(below + 1);
    }
    this.#index.put(top, page + item(key), 0);
  }

  /** Removes and gives some keys of the earliest time. There must be one. */
  take(): ByteString[] {
    const { earliest } = this;
    const top = this.#topOf(earliest);
    const page = this.#read(top)!;
    const below = readInt32Part(page, 0);
    if (below === 0) {
      this.#index.delete(top, 0);
      this.#times.delete(earliest, '');
    } else {
      const next = top + int32Part(below - 1);
      this.#index.put(top, this.#read(next)!, 0);
      this.#index.delete(next, 0);
    }
    const keys: ByteString[] = [];
    for (let at = FIRST; at < page.length; at = endOf(page, at)) keys.push(itemAt(page, at));
    return keys;
  }

  #topOf(time: number): ByteString {
    return `${this.#name}b${int64Part(time)}`;
  }

  #read(row: ByteString): string | undefined {
    return this.#index.get(row)?.value.toString();
  }
}
