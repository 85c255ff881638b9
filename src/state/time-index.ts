import type { ByteString } from '../core/bytes.js';
import type { RowStore } from './byte-store.js';
import type { Journal, Undoable } from './journal.js';
import { readSignedPart, signedPart } from './key-parts.js';
import { OrderedGroups } from './ordered-groups.js';

export interface Timed {
  readonly time: number;
  readonly key: ByteString;
}

/** Keys in order of a time, and then of their bytes. */
export interface Timeline {
  /** The lowest time, or Infinity. Cheap enough to ask after every record. */
  readonly earliest: number;
  /** The highest time, or -Infinity. */
  readonly latest: number;
  /** Up to `limit` entries, from this time and key on. */
  from(time: number, key: ByteString, limit: number): Timed[];
}

const TIME_BYTES = 8;
const NOTHING: Timed = { time: Infinity, key: '' };

const timed = (entry: ByteString): Timed => ({ time: readSignedPart(entry, 0), key: entry.slice(TIME_BYTES) });

/**
 * A timeline kept in a store's `index`. Only the first is held in memory, so a task
 * must have one object for each index. There is no cursor: a punctuator takes `first`, deletes it and does its work.
 */
export class TimeIndex implements Timeline, Undoable {
  readonly #entries: OrderedGroups;
  readonly #journal: Journal | undefined;
  /** Undefined until it is looked up. */
  #first: Timed | undefined;

  /** `name` is one character, which no other user of this index has. A restore needs no journal. */
  constructor(index: RowStore, name: string, journal?: Journal) {
    this.#entries = new OrderedGroups(index, name);
    this.#journal = journal;
  }

  get earliest(): number {
    return (this.#first ?? this.#lookUp()).time;
  }

  get first(): Timed | undefined {
    return this.earliest === Infinity ? undefined : this.#first;
  }

  get latest(): number {
    const entry = this.#entries.first('', { reverse: true });
    return entry === undefined ? -Infinity : readSignedPart(entry, 0);
  }

  from(time: number, key: ByteString, limit: number): Timed[] {
    return this.#entries.members('', { gte: signedPart(time) + key }, limit).map(timed);
  }

  /** `time` is a whole number. Adding a pair twice changes nothing. */
  add(time: number, key: ByteString): void {
    this.#journal?.note(this, undefined, undefined, undefined);
    this.#entries.add('', signedPart(time) + key);
    const first = this.#first;
    if (first && (time < first.time || (time === first.time && key < first.key))) this.#first = { time, key };
  }

  delete(time: number, key: ByteString): void {
    this.#journal?.note(this, undefined, undefined, undefined);
    this.#entries.delete('', signedPart(time) + key);
    if (time === this.#first?.time && key === this.#first.key) this.#first = undefined;
  }

  /** `entries` are different, and in order. */
  addAll(entries: readonly Timed[]): void {
    this.#journal?.note(this, undefined, undefined, undefined);
    this.#entries.addAll(
      '',
      entries.map(({ time, key }) => signedPart(time) + key),
    );
    this.#first = undefined;
  }

  /** Deletes and gives the first entries, while their times pass the test. It stops soon after `enough`. */
  takeWhile(test: (time: number) => boolean, enough: number): Timed[] {
    this.#journal?.note(this, undefined, undefined, undefined);
    const taken: Timed[] = [];
    for (let limit = 2; taken.length < enough && test(this.earliest); limit *= 8) {
      const members = this.#entries.members('', {}, limit);
      const entries = members.map(timed);
      const kept = entries.findIndex(({ time }) => !test(time));
      this.#entries.deleteAll('', kept < 0 ? members : members.slice(0, kept));
      taken.push(...(kept < 0 ? entries : entries.slice(0, kept)));
      this.#first = entries[kept];
    }
    return taken;
  }

  undo(): void {
    this.#first = undefined;
  }

  #lookUp(): Timed {
    const entry = this.#entries.first('');
    return (this.#first = entry === undefined ? NOTHING : timed(entry));
  }
}
