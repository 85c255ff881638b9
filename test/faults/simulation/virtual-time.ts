import { AssertionError } from 'node:assert';
import type { Clock } from '../../../src/core/clock.js';

/** More events than this with no time passing is a loop that would spin a real process. */
const SPIN_LIMIT = 50_000;

/** Awaited in a promise's continuation, it resolves once no other is left to run: cheaper than a turn of the event loop. */
const promisesSettled = () => new Promise((resolve) => process.nextTick(resolve));

/**
 * A clock that jumps from one event to the next. Before each it waits until all promises and all real I/O have settled,
 * so that the order of events depends on nothing but the seed.
 */
export class VirtualTime implements Clock {
  readonly startedAt = 1_700_000_000_000;
  #now = this.startedAt;
  /** The latest first. */
  readonly #events: { at: number; callback?: () => void }[] = [];
  #io: Promise<unknown>[] = [];

  readonly now = () => this.#now;

  after(ms: number, callback: () => void): () => void {
    const event = { at: this.#now + Math.max(0, Math.ceil(ms)), callback };
    let index = this.#events.length;
    for (; index > 0 && this.#events[index - 1].at <= event.at; index--) this.#events[index] = this.#events[index - 1];
    this.#events[index] = event;
    return () => void (event.callback = undefined);
  }

  soon(callback: () => void): void {
    this.after(0, callback);
  }

  /** No event runs until this has settled. */
  holdFor(io: Promise<unknown>): void {
    this.#io.push(io.catch(() => undefined));
  }

  /** Runs events until the condition holds, and fails if that takes more than `limitMs`. */
  async until(condition: () => unknown, what = String(condition), limitMs = 120_000): Promise<void> {
    const deadline = this.#now + limitMs;
    await Promise.resolve();
    for (let spins = 0; ; spins++) {
      for (await promisesSettled(); this.#io.length > 0; await promisesSettled()) await Promise.all(this.#io.splice(0));
      if (condition()) return;
      while (this.#events.length > 0 && !this.#events.at(-1).callback) this.#events.pop();
      const { at = Infinity, callback } = this.#events.at(-1) ?? {};
      if (at > deadline) throw new AssertionError({ message: `Waited ${limitMs} ms in vain for: ${what}` });
      if (at > this.#now) spins = 0;
      if (spins > SPIN_LIMIT) throw new AssertionError({ message: `Spinning while waiting for: ${what}` });
      this.#events.pop();
      this.#now = at;
      callback();
    }
  }

  /** Runs events until the promise has settled, and settles as it does. */
  async finish<T>(promise: Promise<T>, what = 'a promise', limitMs?: number): Promise<T> {
    let settled = false;
    const settle = () => (settled = true);
    promise.then(settle, settle);
    await this.until(() => settled, what, limitMs);
    return promise;
  }

  pass(ms: number): Promise<void> {
    return this.finish(new Promise((resolve) => this.after(ms, resolve)), 'time to pass', ms + 1);
  }
}
