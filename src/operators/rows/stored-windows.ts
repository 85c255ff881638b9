import type { ByteString, Payload } from '../../core/bytes.js';
import { clamp } from '../../core/clamp.js';
import { quote, WeirError } from '../../core/errors.js';
import type { ByteReader, ByteStore, RowReader, Stored, StoreLayout } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { int64Part, justAfter, readInt64Part } from '../../state/key-parts.js';
import { OrderedGroups } from '../../state/ordered-groups.js';
import { TimeIndex } from '../../state/time-index.js';
import type { StoreSpec } from '../../topology/node.js';
import {
  type SuffixFormat,
  suffixFormatOf,
  type WindowRange,
  type WindowRow,
  type WindowSource,
} from './window-keys.js';

const BY_KEY = 'k';
const BY_TIME = 't';

const bound = (time: number): ByteString => int64Part(clamp(0, time, 2 ** 53));

/** Its value is read when it is first asked for, since a range may have many, and large ones. */
class StoredRow implements WindowRow {
  readonly key: ByteString;
  readonly time: number;
  readonly second: number;
  readonly bytes: ByteString;
  readonly #rows: RowReader;
  #stored: Stored | undefined;

  constructor(key: ByteString, time: number, second: number, bytes: ByteString, rows: RowReader, stored?: Stored) {
    this.key = key;
    this.time = time;
    this.second = second;
    this.bytes = bytes;
    this.#rows = rows;
    this.#stored = stored;
  }

  get value(): Payload {
    return (this.#stored ??= this.#rows.get(this.bytes)!).value;
  }

  get timestamp(): number {
    return (this.#stored ??= this.#rows.get(this.bytes)!).timestamp;
  }
}

/** Reads the rows of a window or session store by key and time. */
export class StoredWindowReader implements WindowSource {
  protected readonly format: SuffixFormat;
  readonly #rows: RowReader;
  readonly #suffixes: OrderedGroups<RowReader>;

  constructor(spec: StoreSpec, rows: ByteReader) {
    this.format = suffixFormatOf(spec);
    this.#rows = rows;
    this.#suffixes = new OrderedGroups(rows.index, BY_KEY);
  }

  find(key: ByteString, time: number, second: number): WindowRow | undefined {
    const bytes = key + this.format.write(time, second);
    const stored = this.#rows.get(bytes);
    return stored && new StoredRow(key, time, second, bytes, this.#rows, stored);
  }

  within(key: ByteString, { from, to, limit, reverse, past }: WindowRange): WindowRow[] {
    const last = past && this.format.write(past.time, past.second);
    const gte = last && !reverse ? justAfter(last) : bound(from);
    const lt = last && reverse ? last : bound(to + 1);
    return this.#suffixes.members(key, { gte, lt, reverse }, limit).map((suffix) => {
      const { time, second } = this.format.read(suffix);
      return new StoredRow(key, time, second, key + suffix, this.#rows);
    });
  }
}

/** Writes them too, with their indexes: every row's key by its time, and each key's suffixes. */
export class StoredWindows extends StoredWindowReader {
  readonly times: TimeIndex;
  readonly #store: ByteStore;
  readonly #suffixes: OrderedGroups;

  constructor(spec: StoreSpec, store: ByteStore, journal?: Journal) {
    super(spec, store);
    this.#store = store;
    this.times = new TimeIndex(store.index, BY_TIME, journal);
    this.#suffixes = new OrderedGroups(store.index, BY_KEY);
  }

  /** For new rows, in the order of their times and then their bytes. */
  addAll(rows: readonly Omit<WindowRow, 'second'>[]): void {
    for (const { bytes, value, timestamp } of rows) this.#store.put(bytes, value, timestamp);
    const entries = rows.map(({ time, bytes }) => ({ time, key: bytes }));
    this.times.addAll(entries);
    const byKey = new Map<ByteString, ByteString[]>();
    for (const { key, bytes } of rows) {
      const suffix = bytes.slice(key.length);
      if (!byKey.get(key)?.push(suffix)) byKey.set(key, [suffix]);
    }
    for (const [key, suffixes] of byKey) this.#suffixes.addAll(key, suffixes);
  }

  delete(row: ByteString, timestamp: number): void {
    this.#drop(row, timestamp);
    this.times.delete(readInt64Part(row, row.length - this.format.length), row);
  }

  /** Deletes and gives the earliest rows, while their times pass the test. It stops soon after `enough`. */
  deleteWhile(test: (time: number) => boolean, enough: number, timestamp: number): ByteString[] {
    const rows = this.times.takeWhile(test, enough).map(({ key }) => key);
    for (const row of rows) this.#drop(row, timestamp);
    return rows;
  }

  #drop(row: ByteString, timestamp: number): void {
    const at = row.length - this.format.length;
    this.#store.delete(row, timestamp);
    this.#suffixes.delete(row.slice(0, at), row.slice(at));
  }
}

export function windowLayout(spec: StoreSpec): StoreLayout {
  const format = suffixFormatOf(spec);
  return {
    fromChangelog({ key: bytes, value, timestamp }, store) {
      if (value !== null && bytes.length < format.length) throw notWindowed(spec);
      const known = store.get(bytes) !== undefined;
      if (value === null) return known ? new StoredWindows(spec, store).delete(bytes, timestamp) : undefined;
      if (known) return store.put(bytes, value, timestamp);
      const key = bytes.slice(0, -format.length);
      new StoredWindows(spec, store).addAll([{ key, time: format.read(bytes).time, bytes, value, timestamp }]);
    },
  };
}

function notWindowed({ name }: StoreSpec): WeirError {
  return new WeirError(
    'WEIR_NEWER_FORMAT',
    `The changelog of ${quote(name)} has a key without a window, which this version of weir did not write. Give the store a new name.`,
  );
}
