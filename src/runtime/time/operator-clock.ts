import type { EventClock, Holding, Moment } from '../../operators/event-time.js';
import type { Mark } from '../../operators/operator.js';
import type { ClockFlow } from './flow.js';
import type { Future } from './future.js';

type MarkName = 'now' | 'highest' | 'held' | 'due';

/** One node's clock in one task. Its readings are marks, so they commit with the task and roll back with a record. */
export class OperatorClock implements EventClock {
  readonly flow: ClockFlow;
  readonly #unit: { readonly moment: Moment };
  readonly #future: Future;
  readonly #now: Mark;
  readonly #highest: Mark;
  readonly #mark: (name: MarkName) => Mark;
  readonly #holdings: Holding[] = [];

  constructor(flow: ClockFlow, mark: (name: MarkName) => Mark, unit: { readonly moment: Moment }, future: Future) {
    this.flow = flow;
    this.#unit = unit;
    this.#future = future;
    this.#mark = mark;
    this.#now = mark('now');
    this.#highest = mark('highest');
  }

  get now(): number {
    return this.#now.value;
  }

  get highest(): number {
    return this.#highest.value;
  }

  /** The lowest timestamp that it holds back. */
  get held(): number {
    return Math.min(...this.#holdings.map((holding) => holding.oldest()));
  }

  get dueAt(): number {
    return Math.min(...this.#holdings.map((holding) => holding.dueAt()));
  }

  reach(timestamp: number): number {
    const { movesTime, inOrder, partitionTime } = this.#unit.moment;
    if (movesTime && timestamp > this.#now.value && !this.#future.has(timestamp)) {
      if (timestamp > this.#highest.value) this.#highest.set(timestamp);
      if (inOrder && !this.flow.byWatermark) this.#now.set(timestamp);
    }
    return Math.max(this.#now.value, Math.min(this.#highest.value, partitionTime));
  }

  force(time: number): void {
    if (time > this.#now.value) this.#now.set(time);
  }

  holdsBack(holding: Holding): void {
    this.#holdings.push(holding);
  }

  /** Version 1 kept one reading, which a wrong clock may have put far ahead. Nothing says where it was before that. */
  adoptVersion1(): void {
    const highest = Math.max(this.now, this.highest);
    if (this.#future.has(this.now)) this.#now.set(-1);
    this.#highest.set(this.#future.has(highest) ? this.now : highest);
  }

  /** Puts what it holds back in its marks, for the tasks downstream. */
  seal(): void {
    const asMark = (time: number): number => (time === Infinity ? -1 : Math.max(0, time));
    this.#mark('held').set(asMark(this.held));
    this.#mark('due').set(asMark(this.dueAt));
  }
}
