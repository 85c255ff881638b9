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

/** What V8 needs beside the bytes, for a row or for the write that it becomes, and for a new one's place in the indexes. */
const [ROW_BYTES, INDEX_BYTES] = [200, 160];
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
  /** False if the store has the row, with an older value. */
  declare readonly isNew: boolean;
  /** Tells apart rows of one time, as long as their bytes need not. */
  arrival = 0;
  readonly #format: SuffixFormat;
  #bytes: ByteString | undefined;

  constructor(
    key: ByteString,
    time: number,
    second: number,
    value: Payload,
    timestamp: number,
    isNew: boolean,
    format: SuffixFormat,
  ) {
    this.key = key;
    this.time = time;
    this.second = second;
    this.value = value;
    this.timestamp = timestamp;
    this.isNew = isNew;
    this.#format = format;
  }

  get bytes(): ByteString {
    return (this.#bytes ??= this.key + this.#format.write(this.time, this.second));
  }
}

const cameEarlier = (a: FreshRow, b: FreshRow): boolean =>
  a.time < b.time || (a.time === b.time && a.arrival < b.arrival);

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

function weigh({ key, value, isNew }: FreshRow): number {
  return ROW_BYTES + key.length + value.length + (isNew ? INDEX_BYTES + 2 * key.length : 0);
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

/** The rows of a window or session store that were made or changed since the last seal, as objects. Only new ones are kept by time. */
export class FreshWindows implements WindowSource, Undoable<FreshRow, Payload | boolean, number> {
  /** About how much memory they take. */
  bytes = 0;
  readonly #journal: Journal;
  /** Comparing bytes is dear, and only `from` needs that order. So its first call begins it. */
  #order = cameEarlier;
  #byTime = new SortedList(this.#order);
  #arrivals = 0;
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
  added(): FreshRow[] {
    const rows = this.#byTime.all();
    return this.#order === isEarlier ? rows : rows.sort((a, b) => (isEarlier(a, b) ? -1 : 1));
  }

  changed(): FreshRow[] {
    const changed: FreshRow[] = [];
    for (const rows of this.#byKey.values()) for (const row of rows) if (!row.isNew) changed.push(row);
    return changed;
  }

  from(place: Timed, limit: number): FreshRow[] {
    if (this.#order !== isEarlier) {
      const rows = this.added();
      this.#byTime = new SortedList((this.#order = isEarlier));
      for (const row of rows) this.#byTime.add(row);
    }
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
    row.arrival = this.#arrivals++;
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
    this.#byTime = new SortedList(this.#order);
    this.#arrivals = 0;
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
    if (row.isNew) this.#byTime.add(row);
    this.bytes += weigh(row);
  }

  #leave(row: FreshRow): void {
    const rows = this.#rowsOf(row.key)!;
    if (rows.length > 1) {
      removeAt(rows, rank(rows, row.time, row.second));
    } else {
      this.#byKey.delete(row.key);
      this.#lastRows = undefined;
    }
    if (row.isNew) this.#byTime.delete(row);
    this.bytes -= weigh(row);
  }

  #change(row: FreshRow, value: Payload, timestamp: number): void {
    this.bytes += value.length - row.value.length;
    row.value = value;
    row.timestamp = timestamp;
  }
}
