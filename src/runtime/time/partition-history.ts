import { type Instant, NEVER } from './horizon.js';

/** What a series of cuts has shown of one input partition. */
export class PartitionHistory {
  #end = -1;
  #silentMs = 0;
  #asOf = NEVER;
  #goal: { readonly end: number; readonly asOf: Instant } | undefined;

  /**
   * Gives how long the partition's end has not moved. `watchedMs` is the time that has been watched since the last call.
   * One that is `complete` stays silent for good, until its end moves.
   */
  silentFor(end: number, watchedMs: number, complete: boolean): number {
    this.#silentMs = complete ? Infinity : end === this.#end ? this.#silentMs + watchedMs : 0;
    this.#end = end;
    return this.#silentMs;
  }

  /** The latest instant whose input its task has committed. What lies below `end` is all that came of `asOf`. */
  caughtUpTo({ position, end }: { readonly position: number; readonly end: number }, asOf: Instant): Instant {
    if (this.#goal !== undefined && position >= this.#goal.end) [this.#asOf, this.#goal] = [this.#goal.asOf, undefined];
    if (position >= end) return (this.#asOf = asOf);
    this.#goal ??= { end, asOf };
    return this.#asOf;
  }
}
