import type { ByteString } from '../../core/bytes.js';
import type { Pending } from '../../core/pending.js';
import type { Undoable } from '../../state/journal.js';
import { justAfter } from '../../state/key-parts.js';
import type { Timed, Timeline } from '../../state/time-index.js';
import type { EventClock } from '../event-time.js';
import type { Mark, Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';

const SKIP_AT_ONCE = 1000;
const READ_AHEAD = 128;

export interface Finals {
  readonly clock: EventClock;
  /** When the windows of a time close. */
  readonly closesAt: (time: number) => number;
  /** The lowest time that has not closed. */
  readonly open: () => number;
  readonly isWindow: (row: ByteString) => boolean;
  readonly emit: (row: ByteString) => Pending;
}

/**
 * Emits each window once, when it closes. Closed rows may be retained, so progress is a place in the index: a time, and how
 * many windows of that time are done. Those are marks, and they stay right because no window is added to a time that has
 * closed. Other rows are, so they are not counted.
 */
export class Closing implements Punctuator, Undoable {
  readonly #times: Timeline;
  readonly #finals: Finals;
  readonly #scope: Scope;
  readonly #time: Mark;
  readonly #count: Mark;
  /** Where the rows that are not done begin, among those of `#time`. Undefined until it is worked out from the marks. */
  #from: ByteString | undefined;
  /** No row that is not done has a lower time. */
  #next = -Infinity;
  /** The next rows that are not done, last first. They have closed, and so stay as they are. */
  #ahead: Timed[] = [];
  /** Sessions close one by one, and other windows many at once. */
  #batch = 2;

  constructor(times: Timeline, finals: Finals, scope: Scope) {
    this.#times = times;
    this.#finals = finals;
    this.#scope = scope;
    this.#time = scope.mark('closed');
    this.#count = scope.mark('closed-windows');
    // A mere bound that is overdue would be committed as work to come, and other tasks would wait for that.
    const oldest = (): number =>
      Math.max(this.due() ? (this.#first()?.time ?? Infinity) : this.#next, this.#time.value);
    finals.clock.holdsBack({ oldest, dueAt: () => finals.closesAt(oldest()) });
  }

  /** The highest time of which a window has been emitted, or -1. */
  get emitted(): number {
    return this.#time.value;
  }

  /** Says that there may be a new row of this time. */
  expect(time: number): void {
    if (time < this.#next) this.#next = time;
  }

  /** Whether the turn of a row of this time has come. */
  isDone(time: number, row: ByteString): boolean {
    return time === this.#time.value ? row < (this.#from ??= this.#resume()) : time < this.#time.value;
  }

  due(): boolean {
    const open = this.#finals.open();
    return this.#next < open || this.#time.value >= Math.max(0, open);
  }

  run(): Pending {
    this.#scope.journal.note(this, undefined, undefined, undefined);
    if (this.#time.value >= Math.max(0, this.#finals.open())) return this.#rewind();
    const row = this.#first();
    this.#next = row?.time ?? Infinity;
    if (row === undefined || !this.due()) return void (this.#ahead = []);
    if (row.time !== this.#time.value) this.#count.set(0);
    this.#time.set(row.time);
    this.#from = justAfter(row.key);
    this.#ahead.pop();
    if (!this.#finals.isWindow(row.key)) return undefined;
    this.#count.set(this.#count.value + 1);
    this.#scope.savepoint();
    return this.#scope.time.release(this.#finals.closesAt(row.time), () => this.#finals.emit(row.key));
  }

  undo(): void {
    this.#from = undefined;
    this.#ahead = [];
    this.#next = -Infinity;
  }

  /** Of the rows that are not done. */
  #first(): Timed | undefined {
    if (this.#ahead.length > 0) return this.#ahead.at(-1);
    const rows = this.#times.from(this.#time.value, (this.#from ??= this.#resume()), this.#batch);
    const open = this.#finals.open();
    this.#ahead = rows.filter(({ time }) => time < open).reverse();
    this.#batch = this.#ahead.length === this.#batch ? Math.min(READ_AHEAD, 4 * this.#batch) : 2;
    return rows[0];
  }

  /** The end of the input has closed a window that was ahead, and the clock has come back from there. */
  #rewind(): undefined {
    this.#time.set(Math.max(-1, this.#finals.open() - 1));
    this.#count.set(Number.MAX_SAFE_INTEGER);
    this.#from = undefined;
    this.#ahead = [];
  }

  /** Rows of this time expire only once all are done, and then there are too few left to count to the end. */
  #resume(): ByteString {
    const time = this.#time.value;
    let from = '';
    for (let left = this.#count.value; left > 0;) {
      const rows = this.#times.from(time, from, Math.min(left, SKIP_AT_ONCE)).filter((row) => row.time === time);
      if (rows.length === 0) break;
      left -= rows.filter(({ key }) => this.#finals.isWindow(key)).length;
      from = justAfter(rows.at(-1)!.key);
    }
    return from;
  }
}
