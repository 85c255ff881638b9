/** Inserting moves the rest of a chunk, and finding one takes a search among them all. */
const CHUNK_ITEMS = 128;

/** How many items, from the start of a sorted array, are before some place. */
export function countBefore<T, P>(items: readonly T[], place: P, isBefore: (item: T, place: P) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isBefore(items[middle]!, place)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Different items in memory, in order. It is quickest when they come in order and leave in order. */
export class SortedList<T> {
  readonly #isBefore: (a: T, b: T) => boolean;
  readonly #endsBefore: (chunk: readonly T[], item: T) => boolean;
  /** None is empty. */
  readonly #chunks: T[][] = [];

  constructor(isBefore: (a: T, b: T) => boolean) {
    this.#isBefore = isBefore;
    this.#endsBefore = (chunk, item) => isBefore(chunk[chunk.length - 1]!, item);
  }

  get first(): T | undefined {
    return this.#chunks.length === 0 ? undefined : this.#chunks[0]![0];
  }

  get last(): T | undefined {
    return this.#chunks.at(-1)?.at(-1);
  }

  all(): T[] {
    return ([] as T[]).concat(...this.#chunks);
  }

  /** Up to `limit` items, from the first that is not before a place. */
  from<P>(place: P, isBefore: (item: T, place: P) => boolean, limit: number): T[] {
    const chunks = this.#chunks;
    const found: T[] = [];
    let n = countBefore(chunks, place, (chunk) => isBefore(chunk.at(-1)!, place));
    for (let at = countBefore(chunks[n] ?? [], place, isBefore); n < chunks.length && found.length < limit; at = 0) {
      found.push(...chunks[n++]!.slice(at, at + limit - found.length));
    }
    return found;
  }

  add(item: T): void {
    const chunks = this.#chunks;
    let n = chunks.length - 1;
    if (n < 0) return void chunks.push([item]);
    if (this.#endsBefore(chunks[n]!, item)) {
      chunks[n]!.push(item);
    } else {
      const chunk = chunks[(n = countBefore(chunks, item, this.#endsBefore))]!;
      insertAt(chunk, countBefore(chunk, item, this.#isBefore), item);
    }
    if (chunks[n]!.length > CHUNK_ITEMS) chunks.splice(n + 1, 0, chunks[n]!.splice(CHUNK_ITEMS / 2));
  }

  /** For an item that it has. */
  delete(item: T): void {
    const chunks = this.#chunks;
    const n = chunks[0]![0] === item ? 0 : countBefore(chunks, item, this.#endsBefore);
    const chunk = chunks[n]!;
    removeAt(chunk, chunk[0] === item ? 0 : countBefore(chunk, item, this.#isBefore));
    if (chunk.length === 0) removeAt(chunks, n);
  }
}

// `splice` makes an array each time, and takes several times as long as these.

export function insertAt<T>(items: T[], at: number, item: T): void {
  for (let i = items.push(item) - 1; i > at; i--) items[i] = items[i - 1]!;
  items[at] = item;
}

export function removeAt(items: unknown[], at: number): void {
  if (at === 0) return void items.shift();
  for (let i = at + 1; i < items.length; i++) items[i - 1] = items[i];
  items.pop();
}
