import { isThenable, type Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import type { Step } from '../../operators/operator.js';
import type { Input } from './input.js';
import { isAtOrAfter, type Relapse } from './relapse.js';
import type { Unit } from './unit.js';

/** No unit of work could be begun. */
export const IDLE = Symbol('idle');

export interface Entrance {
  readonly input: Input;
  readonly step: Step;
  /** Counts a record whose topic's `timestamp` gave a negative time. */
  readonly drop: () => void;
}

/** Brings a task its next record: the oldest among its inputs, so that a backlog joins as live data would. */
export class Intake {
  /** The highest timestamp read, or -1. */
  streamTime = -1;
  /** Counts the records taken. */
  taken = 0;
  /** Whether the next record is the one to fail at. */
  relapsed = false;

  readonly #entrances: readonly Entrance[];
  readonly #unit: Unit;
  readonly #canHold: boolean;
  readonly #relapse: Relapse | undefined;
  #interrupt: ((record: undefined) => void) | undefined;

  constructor(entrances: readonly Entrance[], unit: Unit, canHold: boolean, relapse: Relapse | undefined) {
    this.#entrances = entrances;
    this.#unit = unit;
    this.#canHold = canHold;
    this.#relapse = relapse;
    this.rewindTime();
  }

  /** Forgets the time of a record that was taken back. */
  rewindTime(): void {
    this.streamTime = Math.max(...this.#entrances.map(({ input }) => input.time));
  }

  /** Fills every input's hand, but decodes nothing. Throws what a feed has failed with. */
  pull(): Entrance | undefined {
    const entrances = this.#entrances;
    for (let i = 0; i < entrances.length; i++) {
      const { input } = entrances[i]!;
      if (input.head === undefined && (input.decoding !== undefined || input.advance())) return entrances[i];
    }
    return undefined;
  }

  /** One unit: decodes the record that `pull` gave, if any, and processes the oldest if none can be older. */
  take(pulled: Entrance | undefined): Pending | typeof IDLE {
    if (pulled === undefined) {
      const oldest = this.#oldest();
      return oldest === undefined ? IDLE : this.#process(oldest);
    }
    const { input } = pulled;
    const origin = input.origin();
    this.#unit.beginRecord(input);
    if (this.#canHold) this.#unit.remember(input, origin);
    const decoded = input.decode(origin);
    return isThenable(decoded) ? this.#awaitSerde(pulled, decoded) : this.#decoded(pulled, decoded);
  }

  /**
   * Ends a unit that only waits for a serde, as it may for hours while a schema registry is down. It has done nothing
   * yet, so the task can seal without it. The next `pull` takes up the same wait.
   */
  interrupt(): void {
    this.#interrupt?.(undefined);
  }

  #awaitSerde(entrance: Entrance, decoding: Promise<StreamRecord>): Promise<void> {
    const { input } = entrance;
    input.decoding = decoding;
    const waiting = new Promise<StreamRecord | undefined>((resolve, reject) => {
      this.#interrupt = resolve;
      decoding.then(resolve, reject);
    });
    return waiting.then(
      (record) => {
        if (record === undefined) return this.#unit.postpone();
        input.decoding = undefined;
        return this.#decoded(entrance, record);
      },
      (error: unknown) => {
        input.decoding = undefined;
        throw error;
      },
    );
  }

  #decoded(entrance: Entrance, record: StreamRecord): Pending {
    entrance.input.head = record;
    if (this.#entrances.length === 1) return this.#process(entrance);
    this.#unit.postpone();
    return undefined;
  }

  /** An input with nothing in hand but with lag, or not yet heard from, may bring an older record. */
  #oldest(): Entrance | undefined {
    let oldest: Entrance | undefined;
    for (const entrance of this.#entrances) {
      const { head, lag } = entrance.input;
      if (head === undefined && lag !== 0) return undefined;
      if (head !== undefined && (oldest === undefined || head.timestamp < oldest.input.head!.timestamp))
        oldest = entrance;
    }
    return oldest;
  }

  #process({ input, step, drop }: Entrance): Pending {
    const record = input.head!;
    if (this.#relapse !== undefined && isAtOrAfter(record.origin, this.#relapse.origin)) {
      this.relapsed = true;
      this.#unit.postpone();
      return undefined;
    }
    this.#unit.beginRecord(input);
    this.taken++;
    if (record.timestamp < 0) return void drop();
    if (record.timestamp > this.streamTime) this.streamTime = record.timestamp;
    return step(record);
  }
}
