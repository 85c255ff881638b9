import type { Cut } from './cut.js';
import { type Horizon, NEVER } from './horizon.js';

/** A cut, as it bears on one input of a task. */
export interface InputCut {
  readonly cut: Cut;
  /** Of each of the task's inputs. */
  readonly ends: readonly number[];
  /** Of this one. */
  readonly end: number;
  readonly idle: boolean;
  /** Whether all that is open is to be closed. */
  readonly final: boolean;
  /** Undefined unless the input is a repartition topic. */
  readonly horizon: Horizon | undefined;
}

const MOST_WAITING = 64;

/** Cuts that wait for an offset to reach their ends. */
class Waiting {
  reached: InputCut | undefined;
  #cuts: InputCut[] = [];

  add(cut: InputCut): void {
    if (this.#cuts.at(-1)?.end === cut.end) this.#cuts.pop();
    if (this.#cuts.length >= MOST_WAITING) this.#cuts = this.#cuts.filter((_, i) => i % 2 === 0);
    this.#cuts.push(cut);
  }

  reach(offset: number): InputCut | undefined {
    while (this.#cuts.length > 0 && this.#cuts[0]!.end <= offset) this.reached = this.#cuts.shift();
    return this.reached;
  }
}

/** What a cut says of an input holds only for what lies beyond its end. This knows which cuts have come into force. */
export class InputCuts {
  newest: InputCut | undefined;
  /** The latest cut by which the input had caught up with something. The other tasks' times are taken from this one. */
  caughtUp: Cut | undefined;
  asOf = NEVER;

  readonly #unread = new Waiting();
  readonly #unpassed = new Waiting();

  add(cut: InputCut): void {
    this.newest = cut;
    this.#unread.add(cut);
    this.#unpassed.add(cut);
  }

  /** The latest whose records are all in hand, given the offset up to which they are. */
  read(offset: number): InputCut | undefined {
    return this.#unread.reach(offset);
  }

  /** The latest whose records are all done. */
  passed(position: number): InputCut | undefined {
    const passed = this.#unpassed.reach(position);
    const asOf = passed?.horizon?.asOf ?? passed?.cut.at ?? NEVER;
    if (asOf.serial > this.asOf.serial) [this.asOf, this.caughtUp] = [asOf, passed!.cut];
    return passed;
  }
}
