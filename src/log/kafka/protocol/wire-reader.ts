import { WeirError } from '../../../core/errors.js';
import { readInt64 } from '../../batch/layout.js';
import type { Partition } from '../../log.js';

/** An item takes many times its bytes in heap. The longest real list, of a cluster's partitions, is far shorter. */
export const MAX_ITEMS = 4_000_000;

/** Reads Kafka's wire types. Whatever the bytes, it stays inside them, and its work is bounded by their length. */
export class WireReader {
  /** How long the broker asks this client to send nothing, once `throttle` has been read. */
  throttleMs = 0;
  readonly #buffer: Buffer;
  readonly #what: string;
  readonly #flexible: boolean;
  #at = 0;
  #items = 0;

  /** `what` names the bytes in an error. */
  constructor(buffer: Buffer, what: string, flexible = false) {
    this.#buffer = buffer;
    this.#what = what;
    this.#flexible = flexible;
  }

  get whole(): Buffer {
    return this.#buffer;
  }

  int8(): number {
    return this.#buffer.readInt8(this.#take(1));
  }

  int16(): number {
    return this.#buffer.readInt16BE(this.#take(2));
  }

  int32(): number {
    return this.#buffer.readInt32BE(this.#take(4));
  }

  int64(): number {
    return readInt64(this.#buffer, this.#take(8));
  }

  bigint(): bigint {
    return this.#buffer.readBigInt64BE(this.#take(8));
  }

  /** Null reads as empty, here and in `bytes` and `array`. */
  string(): string {
    const length = this.#length(this.#flexible ? this.#varint() - 1 : this.int16());
    return this.#buffer.toString('utf8', this.#take(length), this.#at);
  }

  /** A view, not a copy. */
  bytes(): Buffer {
    return this.raw(this.#count());
  }

  raw(length: number): Buffer {
    return this.#buffer.subarray(this.#take(length), this.#at);
  }

  skip(length: number): this {
    this.#take(length);
    return this;
  }

  /** Passes over an array of numbers, which then do not count as items. */
  skipInt32s(): this {
    return this.skip(4 * this.#count());
  }

  array<T>(read: () => T): T[] {
    const count = this.#count();
    this.#items += count;
    if (this.#items > MAX_ITEMS) throw this.#malformed();
    const items: T[] = [];
    for (let left = count; left > 0; left--) items.push(read());
    return items;
  }

  /** An array of structures. */
  structs<T>(read: () => T): T[] {
    return this.array(() => {
      const item = read();
      this.tags();
      return item;
    });
  }

  /** Partitions under their topics. `read` takes what follows each one's number. */
  partitions<T extends object>(read: () => T): (T & Partition)[] {
    return this.structs(() => {
      const topic = this.string();
      return this.structs(() => ({ topic, partition: this.int32(), ...read() }));
    }).flat();
  }

  throttle(): this {
    this.throttleMs = this.int32();
    return this;
  }

  /** Passes over a structure's tagged fields. */
  tags(): this {
    for (let left = this.#flexible ? this.#varint() : 0; left > 0; left--) {
      this.#varint();
      this.#take(this.#varint());
    }
    return this;
  }

  /** Bytes that are left over mean that the layout was not the expected one. */
  end(): void {
    if (this.#at !== this.#buffer.length) throw this.#malformed();
  }

  #count(): number {
    return this.#length(this.#flexible ? this.#varint() - 1 : this.int32());
  }

  #length(length: number): number {
    if (length < -1 || length > this.#buffer.length - this.#at) throw this.#malformed();
    return Math.max(length, 0);
  }

  #varint(): number {
    let value = 0;
    for (let i = 0; i < 5; i++) {
      const byte = this.#buffer[this.#take(1)]!;
      value += (byte & 0x7f) * 0x80 ** i;
      if (byte < 0x80) return value;
    }
    throw this.#malformed();
  }

  #take(bytes: number): number {
    if (this.#at + bytes > this.#buffer.length) throw this.#malformed();
    this.#at += bytes;
    return this.#at - bytes;
  }

  #malformed(): WeirError {
    return new WeirError(
      'WEIR_BAD_RESPONSE',
      `${this.#what} is malformed at byte ${this.#at}. Check the broker, and any proxy in front of it.`,
    );
  }
}
