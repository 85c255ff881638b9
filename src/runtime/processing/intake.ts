import type { Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import type { RecordCounter, Step } from '../../operators/operator.js';
import type { Bound } from '../time/horizon.js';
import { type FailedRecord, isAtOrAfter } from './failed-record.js';
import type { Input } from './input.js';
import type { Merge } from './merge.js';
import type { OpenCalls } from './open-calls.js';
import type { TaskTime } from './task-time.js';
import type { Unit } from './unit.js';

/** No unit of work could be begun. */
export const IDLE = Symbol('idle');

export interface Entrance {
  readonly input: Input;
  readonly step: Step;
  /** Counts a record whose topic's `timestamp` gave a negative time. */
  readonly drop: RecordCounter;
}

export interface IntakeParts {
  readonly unit: Unit;
  readonly calls: OpenCalls;
  readonly time: TaskTime;
  /** Undefined for a task whose records come from one partition. */
  readonly merge: Merge | undefined;
  readonly stopAt: FailedRecord | undefined;
}

/** Decodes a task's next record, and hands it to the operators. */
export class Intake {
  /** Whether the next record is the one to fail at. */
  reachedFailure = false;

  readonly #entrances: readonly Entrance[];
  readonly #unit: Unit;
  readonly #calls: OpenCalls;
  readonly #time: TaskTime;
  readonly #merge: Merge | undefined;
  readonly #stopAt: FailedRecord | undefined;
  #interrupt: ((record: undefined) => void) | undefined;

  /** `entrances` are in the order of the task's inputs. */
  constructor(entrances: readonly Entrance[], { unit, calls, time, merge, stopAt }: IntakeParts) {
    this.#entrances = entrances;
    this.#unit = unit;
    this.#calls = calls;
    this.#time = time;
    this.#merge = merge;
    this.#stopAt = stopAt;
  }

  /** If it has a record that it may not take yet: who may still send an older one. */
  get waitingFor(): Bound | undefined {
    return this.#merge?.waitingFor;
  }

  /** Gives an input whose record is to be decoded, else the one whose turn it is. Throws what a feed has failed with. */
  pull(): Entrance | undefined {
    const entrances = this.#entrances;
    for (let i = 0; i < entrances.length; i++) if (entrances[i]!.input.advance()) return entrances[i];
    if (this.#merge === undefined) return entrances[0]!.input.head && entrances[0];
    const next = this.#merge.next();
    return next && entrances[next.index];
  }

  /** One unit: decodes the record that `pull` gave, and processes it if it is its turn. */
  take(pulled: Entrance | undefined): Pending | typeof IDLE {
    if (pulled === undefined) return IDLE;
    const { input } = pulled;
    if (input.head !== undefined) return this.#process(pulled);
    this.#unit.beginRecord(input);
    const decoded = input.decode(this.#unit.originOf(input));
    return decoded instanceof Promise ? this.#awaitSerde(pulled, decoded) : this.#decoded(pulled, decoded);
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
    if (input.decoding !== decoding) this.#watchSerde(decoding);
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

  /** Apart from the unit, which a seal may end and begin again many times in one wait. */
  #watchSerde(decoding: Promise<unknown>): void {
    const { node, origin } = this.#unit.subject!;
    const end = this.#calls.open(node, origin);
    decoding.then(end, end);
  }

  #decoded(entrance: Entrance, record: StreamRecord): Pending {
    entrance.input.head = record;
    // A repartition topic's record has its order before it is decoded, and is decoded only at its turn.
    if (this.#merge === undefined || entrance.input.sorted) return this.#process(entrance);
    this.#unit.postpone();
    return undefined;
  }

  #process({ input, step, drop }: Entrance): Pending {
    const record = input.head!;
    if (this.#stopAt !== undefined && isAtOrAfter(record.origin, this.#stopAt.origin)) {
      this.reachedFailure = true;
      this.#unit.postpone();
      return undefined;
    }
    this.#unit.beginRecord(input);
    if (record.timestamp < 0) return void drop(record);
    this.#time.take(input, record.timestamp, this.#merge?.quiet ?? Infinity);
    return step(record);
  }
}
