import type { ByteString, Payload } from '../core/bytes.js';
import { HashSlots } from './hash-slots.js';

export interface Write {
  readonly key: ByteString;
  /** From `rowHash`. */
  readonly hash: number;
  value: Payload | null;
  timestamp: number;
}

/**
 * The last write of each key, for some stretch of time. A read looks in several of these and mostly finds nothing, which
 * a Map learns only by visiting keys that lie all over the heap. Here one hash serves them all, the cache and the filter.
 */
export class Writes {
  /** In the order of each key's first write. */
  readonly all: Write[] = [];
  readonly #slots = new HashSlots(Infinity);

  get(hash: number, key: ByteString): Write | undefined {
    const slots = this.#slots;
    for (let slot = slots.first(hash); slot >= 0; slot = slots.next(hash, slot)) {
      const write = this.all[slots.address(slot) - 1]!;
      if (write.key === key) return write;
    }
    return undefined;
  }

  /** For a key that it does not have. */
  add(write: Write): void {
    this.#slots.add(write.hash, this.all.push(write));
  }

  removeNewest(): void {
    const address = this.all.length;
    this.#slots.remove(this.#slots.of(this.all.pop()!.hash, address));
  }

  filter(keep: (write: Write) => boolean): Writes {
    const kept = this.all.filter(keep);
    if (kept.length === this.all.length) return this;
    const writes = new Writes();
    for (const write of kept) writes.add(write);
    return writes;
  }

  sorted(): Write[] {
    return this.all.toSorted((a, b) => (a.key < b.key ? -1 : 1));
  }
}
