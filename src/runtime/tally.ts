import type { Origin, StreamRecord } from '../core/record.js';

/** A record as a tap sees it. */
export type Tapped = Pick<StreamRecord, 'key' | 'value' | 'timestamp'> & { readonly origin?: Origin };

/** `sought` is the key that a join looked for, if that is not the record's own. */
export type TapListener = (record: Tapped, sought?: unknown) => void;

/** Counts the records at one place in a topology. */
export class Tally {
  count = 0;
  /** Set only while a tap is open. */
  watchers: readonly TapListener[] | undefined = undefined;

  add(record: Tapped, sought?: unknown): void {
    this.count++;
    if (this.watchers !== undefined) for (const see of this.watchers) see(record, sought);
  }

  /** Gives the function that ends it. */
  watch(watcher: TapListener): () => void {
    this.watchers = [...(this.watchers ?? []), watcher];
    return () => {
      const others = this.watchers!.filter((other) => other !== watcher);
      this.watchers = others.length > 0 ? others : undefined;
    };
  }
}

const LATEST = 4;

/** Of the records that got no further. It keeps the last few, since people look only after something has gone wrong. */
export class DropTally extends Tally {
  readonly #records: Tapped[] = [];
  readonly #sought: unknown[] = [];

  override add(record: Tapped, sought?: unknown): void {
    this.#records[this.count % LATEST] = record;
    this.#sought[this.count % LATEST] = sought;
    super.add(record, sought);
  }

  /** The oldest first. */
  showLatest(see: TapListener): void {
    for (let i = Math.max(0, this.count - LATEST); i < this.count; i++) {
      see(this.#records[i % LATEST]!, this.#sought[i % LATEST]);
    }
  }
}
