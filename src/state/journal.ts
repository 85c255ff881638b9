/** Something that can put back what it had. The journal only carries the three values, so that noting costs no object. */
export interface Undoable<A = unknown, B = unknown, C = unknown> {
  undo(a: A, b: B, c: C): void;
}

const SLOTS = 4;
const CALL: Undoable<() => void> = { undo: (action) => action() };

/** What the record in hand has changed, so that a record that fails leaves nothing behind. One for each task. */
export class Journal {
  /** About how much memory the changes take. Whoever notes one adds to it. */
  bytes = 0;
  #notes: unknown[] = [];
  #size = 0;

  /** A point to roll back to. */
  get position(): number {
    return this.#size;
  }

  note<A, B, C>(target: Undoable<A, B, C>, a: A, b: B, c: C): void {
    const notes = this.#notes;
    const at = this.#size;
    notes[at] = target;
    notes[at + 1] = a;
    notes[at + 2] = b;
    notes[at + 3] = c;
    this.#size = at + SLOTS;
  }

  onRollback(action: () => void): void {
    this.note(CALL, action, undefined, undefined);
  }

  /** Undoes what was noted since `position`, newest first. */
  rollBack(position = 0): void {
    const notes = this.#notes;
    while (this.#size > position) {
      const at = (this.#size -= SLOTS);
      (notes[at] as Undoable).undo(notes[at + 1], notes[at + 2], notes[at + 3]);
    }
  }

  /** Keeps the changes. */
  clear(): void {
    if (this.#notes.length > 1024) this.#notes = [];
    this.#size = this.bytes = 0;
  }
}
