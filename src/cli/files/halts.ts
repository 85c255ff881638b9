import type { Origin } from '../../core/record.js';

/**
 * The records at which tasks have halted. A service ends at the first, and its next start carries on with the earlier
 * records that are still between two stages. A run from files has no next start, so it lets the other tasks finish.
 */
export class Halts {
  readonly #all: { readonly error: Error; readonly origin: Origin }[] = [];

  readonly note = (error: Error, origin: Origin): void => void this.#all.push({ error, origin });

  /** The error of the earliest. One with no line is behind a repartition, so it came from before any that has one. */
  first(lineOf: (origin: Origin) => number | undefined): Error | undefined {
    return this.#all.toSorted((a, b) => (lineOf(a.origin) ?? 0) - (lineOf(b.origin) ?? 0))[0]?.error;
  }
}
