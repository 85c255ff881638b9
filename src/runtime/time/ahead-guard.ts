import type { Clock } from '../../core/clock.js';

/** Tells the timestamps that are more than `maxTimeAhead` ahead of the wall clock. */
export class AheadGuard {
  readonly aheadMs: number;
  readonly #wallClock: Clock;
  /** Times up to this one pass without a look at the clock. */
  #latest = -Infinity;

  constructor(wallClock: Clock, aheadMs: number) {
    this.#wallClock = wallClock;
    this.aheadMs = aheadMs;
  }

  isAhead(timestamp: number): boolean {
    return timestamp > this.#latest && timestamp > (this.#latest = this.#wallClock.now() + this.aheadMs);
  }
}
