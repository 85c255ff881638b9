import type { ByteString, Payload } from '../../core/bytes.js';
import type { Origin, RecordHeaders } from '../../core/record.js';
import { HashSlots } from '../../state/hash-slots.js';
import type { Journal, Undoable } from '../../state/journal.js';
import { rowHash, withNumbers } from '../../state/row-hash.js';
import type { Change } from '../change.js';

/** A row is a key, and the bounds of a window if it has one. */
export interface Latest extends Pick<Change, 'key' | 'previous' | 'timestamp' | 'headers' | 'origin' | 'payload'> {
  readonly start: number;
  readonly end: number;
}

// Where a row's parts lie among its cells, and among its numbers.
const [BYTES, KEY, PREVIOUS, PAYLOAD, HEADERS, ORIGIN, CELLS] = [0, 1, 2, 3, 4, 5, 6];
const [START, END, TIMESTAMP, NUMBERS] = [0, 1, 2, 3];

const CELL: Undoable<unknown[], number> = { undo: (cells, at, value) => void (cells[at] = value) };

/**
 * The last change of each row, with what its first replaced. They leave in the order of their first. Each is held in two flat
 * lists, since the collector would copy five objects for it, which makes windows a tenth slower.
 */
export class LatestChanges implements Undoable<number> {
  readonly #journal: Journal;
  /** Places in the lists, from 1. Those that have left stay until all have. */
  #slots = new HashSlots(Infinity);
  readonly #cells: unknown[] = [];
  readonly #numbers: number[] = [];
  #count = 0;
  #left = 0;
  /** A record changes several windows of its key. */
  #lastKey: ByteString = '';
  #lastHash = rowHash(0, '');

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  get size(): number {
    return this.#count - this.#left;
  }

  /** Whether some have left, and others not yet. */
  get leaving(): boolean {
    return this.#left > 0;
  }

  /** What the row's first change replaced. Undefined if it has none. */
  previous(bytes: ByteString, start: number, end: number): unknown {
    const place = this.#find(this.#hashOf(bytes, start, end), bytes, start, end);
    return place < 0 ? undefined : this.#cells[place * CELLS + PREVIOUS];
  }

  /** `bytes` are those of `key`. */
  add(bytes: ByteString, key: unknown, start: number, end: number, change: Change): void {
    const hash = this.#hashOf(bytes, start, end);
    const place = this.#find(hash, bytes, start, end);
    if (place >= 0) return this.#replace(place, key, change);
    const [cells, at] = [this.#cells, this.#count * CELLS];
    cells[at + BYTES] = bytes;
    cells[at + KEY] = key;
    cells[at + PREVIOUS] = change.previous;
    cells[at + PAYLOAD] = change.payload;
    cells[at + HEADERS] = change.headers;
    cells[at + ORIGIN] = change.origin;
    const [numbers, from] = [this.#numbers, this.#count * NUMBERS];
    numbers[from + START] = start;
    numbers[from + END] = end;
    numbers[from + TIMESTAMP] = change.timestamp;
    this.#slots.add(hash, ++this.#count);
    this.#journal.note(this, hash, undefined, undefined);
  }

  undo(hash: number): void {
    this.#slots.remove(this.#slots.of(hash, this.#count--));
  }

  /** This is not undone. */
  shift(): Latest {
    const [cells, at] = [this.#cells, this.#left * CELLS];
    const [numbers, from] = [this.#numbers, this.#left * NUMBERS];
    const latest = {
      key: cells[at + KEY],
      start: numbers[from + START]!,
      end: numbers[from + END]!,
      timestamp: numbers[from + TIMESTAMP]!,
      previous: cells[at + PREVIOUS],
      payload: cells[at + PAYLOAD] as Payload | undefined,
      headers: cells[at + HEADERS] as RecordHeaders,
      origin: cells[at + ORIGIN] as Origin,
    };
    if (++this.#left === this.#count) {
      this.#slots = new HashSlots(Infinity, this.#count);
      cells.fill(undefined, 0, this.#count * CELLS);
      this.#count = this.#left = 0;
    }
    return latest;
  }

  #replace(place: number, key: unknown, { payload, headers, origin, timestamp }: Change): void {
    this.#set(place * CELLS + KEY, key);
    this.#set(place * CELLS + PAYLOAD, payload);
    this.#set(place * CELLS + HEADERS, headers);
    this.#set(place * CELLS + ORIGIN, origin);
    const at = place * NUMBERS + TIMESTAMP;
    this.#journal.note(CELL, this.#numbers, at, this.#numbers[at]);
    this.#numbers[at] = timestamp;
  }

  #set(at: number, value: unknown): void {
    if (this.#cells[at] === value) return;
    this.#journal.note(CELL, this.#cells, at, this.#cells[at]);
    this.#cells[at] = value;
  }

  #hashOf(bytes: ByteString, start: number, end: number): number {
    if (bytes !== this.#lastKey) this.#lastHash = rowHash(0, (this.#lastKey = bytes));
    return withNumbers(this.#lastHash, start, end);
  }

  #find(hash: number, bytes: ByteString, start: number, end: number): number {
    const [slots, numbers] = [this.#slots, this.#numbers];
    for (let slot = slots.first(hash); slot >= 0; slot = slots.next(hash, slot)) {
      const place = slots.address(slot) - 1;
      const hasBounds = numbers[place * NUMBERS + START] === start && numbers[place * NUMBERS + END] === end;
      if (place >= this.#left && hasBounds && this.#cells[place * CELLS + BYTES] === bytes) return place;
    }
    return -1;
  }
}
