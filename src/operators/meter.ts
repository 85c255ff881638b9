import type { Clock } from '../core/clock.js';
import type { Pending } from '../core/pending.js';

/** The longest that a run of outputs keeps heartbeats and commits waiting. */
const SLICE_MS = 50;

/** Measures a unit of work, or a call that runs outside one. */
export class Meter {
  outputs = 0;
  /** About how much memory its outputs and writes take. */
  readonly bytes: () => number;
  readonly #clock: Clock;
  #sliceEnd: number | undefined;

  constructor(clock: Clock, bytes: () => number) {
    this.#clock = clock;
    this.bytes = bytes;
  }

  reset(): void {
    this.outputs = 0;
    this.#sliceEnd = undefined;
  }

  /** Counts an output. Gives a promise if the event loop must have a turn before it. */
  count(): Pending {
    if ((++this.outputs & 7) !== 0) return undefined;
    const now = this.#clock.now();
    if (now < (this.#sliceEnd ??= now + SLICE_MS)) return undefined;
    this.#sliceEnd = undefined;
    return new Promise((resolve) => this.#clock.soon(resolve));
  }
}
