/** A queue whose `shift` stays cheap however long it grows, which an array's does not. */
export class Fifo<T> {
  #incoming: T[] = [];
  /** Reversed. Empty only if `#incoming` is too. */
  #outgoing: T[] = [];

  get size(): number {
    return this.#incoming.length + this.#outgoing.length;
  }

  get first(): T | undefined {
    return this.#outgoing.at(-1);
  }

  push(item: T): void {
    (this.#outgoing.length === 0 ? this.#outgoing : this.#incoming).push(item);
  }

  shift(): T | undefined {
    const item = this.#outgoing.pop();
    if (this.#outgoing.length === 0) [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), this.#outgoing];
    return item;
  }
}
