import { Fifo } from './fifo.js';

export interface ChannelOptions<T> {
  /** The source is paused when this much is queued, and resumed at half of it. */
  readonly capacity: number;
  /** How much of the capacity an item takes. Default: 1. */
  readonly weigh?: (item: T) => number;
  readonly pause?: () => void;
  readonly resume?: () => void;
  /** Runs exactly once: when the reader stops early, or has reached the end or the error. */
  readonly cleanup?: () => void;
}

/** The reading end of a channel. */
export interface Feed<T> extends AsyncIterable<T> {
  /** The next item, if one is queued. Once none is, it throws the error that the source failed with, if any. */
  poll(): T | undefined;
  /** Sets the one function that is called whenever an item, the end or an error arrives. */
  onReadable(listener: () => void): void;
  /** Whether everything has been read, or the reader has stopped. */
  readonly closed: boolean;
  /** Stops reading, and drops what is queued. */
  close(): void;
}

/** Turns a source that pushes, and can be paused, into one that is pulled. */
export class Channel<T extends object> implements Feed<T> {
  readonly #options: ChannelOptions<T>;
  #items = new Fifo<T>();
  #weight = 0;
  #paused = false;
  #closed = false;
  #ending: { readonly error: unknown } | 'end' | undefined;
  #listener: (() => void) | undefined;

  constructor(options: ChannelOptions<T>) {
    this.#options = options;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Returns false, and drops the item, once the channel has ended or its reader has stopped. */
  push(item: T): boolean {
    if (this.#closed || this.#ending) return false;
    this.#items.push(item);
    this.#weight += this.#options.weigh?.(item) ?? 1;
    if (!this.#paused && this.#weight >= this.#options.capacity) {
      this.#paused = true;
      this.#options.pause?.();
    }
    this.#listener?.();
    return true;
  }

  end(): void {
    this.#ending ??= 'end';
    this.#listener?.();
  }

  fail(error: unknown): void {
    this.#ending ??= { error };
    this.#listener?.();
  }

  poll(): T | undefined {
    const item = this.#items.shift();
    if (item === undefined) return this.#finishIfEnded();
    this.#weight -= this.#options.weigh?.(item) ?? 1;
    if (this.#paused && !this.#ending && this.#weight <= this.#options.capacity / 2) {
      this.#paused = false;
      this.#options.resume?.();
    }
    return item;
  }

  onReadable(listener: () => void): void {
    this.#listener = listener;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#items = new Fifo();
    this.#options.cleanup?.();
    this.#listener?.();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    try {
      while (!this.#closed) {
        const item = this.poll();
        if (item !== undefined) yield item;
        else if (!this.#closed) await new Promise<void>((resolve) => this.onReadable(resolve));
      }
    } finally {
      this.close();
    }
  }

  #finishIfEnded(): undefined {
    if (this.#closed || !this.#ending) return undefined;
    this.close();
    if (this.#ending !== 'end') throw this.#ending.error;
    return undefined;
  }
}
