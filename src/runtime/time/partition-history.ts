import { type Instant, NEVER } from './horizon.js';

/** What a series of cuts has shown of one input partition. */
export class PartitionHistory {
  #end = -1;
  #silentMs = 0;
  #asOf = NEVER;
  #goal: { readonly end: number; readonly asOf: Instant } | undefined;

  /** Takes the partition's end, and the time that has been watched since the last. Gives how long it has not moved. */
  silentFor(end: number, watchedMs: number): number {
    this.#silentMs = end === this.#end ? this.#silentMs + watchedMs : 0;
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
