import type { ByteString } from '../../core/bytes.js';
import { HashSlots } from '../../state/hash-slots.js';
import type { Journal, Undoable } from '../../state/journal.js';
import { rowHash, withNumbers } from '../../state/row-hash.js';
import type { Change } from '../change.js';

/** One change for each row, which leave in the order of the rows' first. A row is a key, and the bounds of a window if it has one. */
export class LatestChanges implements Undoable<number, Change | undefined, number> {
  readonly #journal: Journal;
  /** Places in the lists, from 1. Those that have left stay until all have. */
  #slots = new HashSlots(Infinity);
  #keys: ByteString[] = [];
  #bounds: number[] = [];
  #changes: Change[] = [];
  #left = 0;
  /** A record changes several windows of its key. */
  #lastKey: ByteString = '';
  #lastHash = rowHash(0, '');

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  get size(): number {
    return this.#changes.length - this.#left;
  }

  /** Whether some have left, and others not yet. */
  get leaving(): boolean {
    return this.#left > 0;
  }

  get(key: ByteString, start = 0, end = 0): Change | undefined {
    return this.#changes[this.#find(this.#hashOf(key, start, end), key, start, end)];
  }

  /** Sets the row's change to what `merge` makes of this one and the one that it has, if any. */
  add(key: ByteString, change: Change, merge: (change: Change, before?: Change) => Change, start = 0, end = 0): void {
    const hash = this.#hashOf(key, start, end);
    const place = this.#find(hash, key, start, end);
    const before = place < 0 ? undefined : this.#changes[place];
    this.#journal.note(this, place, before, hash);
    if (before !== undefined) return void (this.#changes[place] = merge(change, before));
    this.#slots.add(hash, this.#changes.push(merge(change)));
    this.#keys.push(key);
    this.#bounds.push(start, end);
  }

  undo(place: number, before: Change | undefined, hash: number): void {
    if (before !== undefined) return void (this.#changes[place] = before);
    this.#slots.remove(this.#slots.of(hash, this.#changes.length));
    this.#changes.pop();
    this.#keys.pop();
    this.#bounds.length -= 2;
  }

  /** This is not undone. */
  shift(): Change {
    const change = this.#changes[this.#left++]!;
    if (this.size > 0) return change;
    this.#slots = new HashSlots(Infinity, this.#left);
    [this.#keys, this.#bounds, this.#changes, this.#left] = [[], [], [], 0];
    return change;
  }

  #hashOf(key: ByteString, start: number, end: number): number {
    if (key !== this.#lastKey) this.#lastHash = rowHash(0, (this.#lastKey = key));
    return withNumbers(this.#lastHash, start, end);
  }

  #find(hash: number, key: ByteString, start: number, end: number): number {
    const [slots, bounds] = [this.#slots, this.#bounds];
    for (let slot = slots.first(hash); slot >= 0; slot = slots.next(hash, slot)) {
      const at = slots.address(slot) - 1;
      if (at >= this.#left && this.#keys[at] === key && bounds[2 * at] === start && bounds[2 * at + 1] === end)
        return at;
    }
    return -1;
  }
}
