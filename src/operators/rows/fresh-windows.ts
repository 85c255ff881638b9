import type { ByteString, Payload } from '../../core/bytes.js';
import type { Journal, Undoable } from '../../state/journal.js';
import { countBefore, insertAt, removeAt, SortedList } from '../../state/sorted-list.js';
import type { Timed } from '../../state/time-index.js';
import {
  isBefore,
  isWithin,
  type SuffixFormat,
  type WindowRange,
  type WindowRow,
  type WindowSource,
} from './window-keys.js';

/** What V8 needs beside the bytes, for a row and for the writes that it becomes in the store. */
const ROW_BYTES = 400;
/** For a change in the journal, which keeps the old value. */
const NOTE_BYTES = 64;

const NONE: readonly FreshRow[] = [];

export class FreshRow implements WindowRow {
  // Declared only: a field that began as undefined would keep a box of its own for each number that it is given.
  declare readonly key: ByteString;
  declare readonly time: number;
  declare readonly second: number;
  declare value: Payload;
  declare timestamp: number;
  readonly #format: SuffixFormat;
  #bytes: ByteString | undefined;

  constructor(key: ByteString, time: number, second: number, value: Payload, timestamp: number, format: SuffixFormat) {
    this.key = key;
    this.time = time;
    this.second = second;
    this.value = value;
    this.timestamp = timestamp;
    this.#format = format;
  }

  get bytes(): ByteString {
    return (this.#bytes ??= this.key + this.#format.write(this.time, this.second));
  }
}

/** By time and then by their bytes, which need be made only if one key may begin with the other. */
function isEarlier(a: FreshRow, b: FreshRow): boolean {
  if (a.time !== b.time) return a.time < b.time;
  const [one, other] = [a.key, b.key];
  const shared = Math.min(one.length, other.length);
  for (let i = 0; i < shared; i++) {
    const difference = one.charCodeAt(i) - other.charCodeAt(i);
    if (difference !== 0) return difference < 0;
  }
  return one.length === other.length ? a.second < b.second : a.bytes < b.bytes;
}

/** How many of a key's rows are before a place. */
function rank(rows: readonly FreshRow[], time: number, second: number): number {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const row = rows[middle]!;
    if (row.time < time || (row.time === time && row.second < second)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The rows of a window or session store that were made since the last seal. They are objects in memory, and nowhere else. */
export class FreshWindows implements WindowSource, Undoable<FreshRow, Payload | boolean, number> {
  /** About how much memory they take. */
  bytes = 0;
  readonly #journal: Journal;
  #byTime = new SortedList(isEarlier);
  /** In order. None is empty. */
  readonly #byKey = new Map<ByteString, FreshRow[]>();
  /** A record asks for its key several times. */
  #lastKey: ByteString = '';
  #lastRows: FreshRow[] | undefined;

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  get first(): FreshRow | undefined {
    return this.#byTime.first;
  }

  get last(): FreshRow | undefined {
    return this.#byTime.last;
  }

  /** By time and then by their bytes. */
  all(): FreshRow[] {
    return this.#byTime.all();
  }

  from(place: Timed, limit: number): FreshRow[] {
    return this.#byTime.from(
      place,
      (row, { time, key }) => row.time < time || (row.time === time && row.bytes < key),
      limit,
    );
  }

  find(key: ByteString, time: number, second: number): FreshRow | undefined {
    const rows = this.#rowsOf(key) ?? NONE;
    const at = rank(rows, time, second);
    return at < rows.length && rows[at]!.time === time && rows[at]!.second === second ? rows[at] : undefined;
  }

  within(key: ByteString, range: WindowRange): readonly FreshRow[] {
    const rows = this.#rowsOf(key);
    if (rows === undefined) return NONE;
    const { from, to, limit, reverse, past } = range;
    const found: FreshRow[] = [];
    const step = reverse ? -1 : 1;
    let at = past
      ? countBefore(rows, past, reverse ? isBefore : (row) => !isBefore(past, row))
      : rank(rows, reverse ? to + 1 : from, -1);
    if (reverse) at--;
    for (; at >= 0 && at < rows.length && found.length < limit && isWithin(rows[at]!, range); at += step)
      found.push(rows[at]!);
    return found;
  }

  add(row: FreshRow): void {
    this.#note(row, false);
    this.#enter(row);
  }

  set(row: FreshRow, value: Payload, timestamp: number): void {
    this.#journal.note(this, row, row.value, row.timestamp);
    this.#journal.bytes += NOTE_BYTES + value.length;
    this.#change(row, value, timestamp);
  }

  delete(row: FreshRow): void {
    this.#note(row, true);
    this.#leave(row);
  }

  /** `before` is the row's value, or else whether it was there. */
  undo(row: FreshRow, before: Payload | boolean, timestamp: number): void {
    this.#journal.bytes -= NOTE_BYTES + row.value.length;
    if (before === true) this.#enter(row);
    else if (before === false) this.#leave(row);
    else this.#change(row, before, timestamp);
  }

  /** Only between units. */
  clear(): void {
    this.#byTime = new SortedList(isEarlier);
    this.#byKey.clear();
    this.#lastRows = undefined;
    this.bytes = 0;
  }

  #note(row: FreshRow, wasThere: boolean): void {
    this.#journal.note(this, row, wasThere, 0);
    this.#journal.bytes += NOTE_BYTES + row.value.length;
  }

  #rowsOf(key: ByteString): FreshRow[] | undefined {
    if (key !== this.#lastKey) this.#lastRows = this.#byKey.get((this.#lastKey = key));
    return this.#lastRows;
  }

  #enter(row: FreshRow): void {
    const rows = this.#rowsOf(row.key);
    if (rows === undefined) this.#byKey.set(row.key, (this.#lastRows = [row]));
    else insertAt(rows, rank(rows, row.time, row.second), row);
    this.#byTime.add(row);
    this.bytes += ROW_BYTES + 3 * row.key.length + row.value.length;
  }

  #leave(row: FreshRow): void {
    const rows = this.#rowsOf(row.key)!;
    if (rows.length > 1) {
      removeAt(rows, rank(rows, row.time, row.second));
    } else {
      this.#byKey.delete(row.key);
      this.#lastRows = undefined;
    }
    this.#byTime.delete(row);
    this.bytes -= ROW_BYTES + 3 * row.key.length + row.value.length;
  }

  #change(row: FreshRow, value: Payload, timestamp: number): void {
    this.bytes += value.length - row.value.length;
    row.value = value;
    row.timestamp = timestamp;
  }
}
