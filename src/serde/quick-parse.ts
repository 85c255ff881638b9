// Most records are small, compact and ASCII, and have the fields that earlier ones had. Reading those byte by byte, with
// each name foreseen, takes a quarter less time than `JSON.parse`. Whatever else comes is left to that.
import { byteStringOf } from '../core/byte-range.js';
import type { Payload } from '../core/bytes.js';

/** Past this, `JSON.parse` is the faster. */
const LONGEST = 512;
const DEEPEST = 8;
/** V8 makes a hash table of an object that is given more fields one by one. */
const MOST_FIELDS = 16;
/** So many digits, and ten to that power, are exact as a number. */
const MOST_DIGITS = 15;
const MOST_FOLLOWERS = 8;
const MOST_NAMES = 2048;
/** Texts that are passed on unread after one that was given up on, so that data of another sort pays little. */
const REST = 8;

const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const NINE = 0x39;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const WORDS = [null, true, false].map((value) => ({ value, spelling: Buffer.from(String(value)) }));

interface Field {
  readonly name: string;
  /** The name as it lies in the text, with its quotes and its colon. */
  readonly spelling: Uint8Array;
  /** The fields that have been seen next. */
  readonly followers: Field[];
}

/** Each method gives undefined to give up, which no JSON stands for. */
export class QuickParser {
  readonly #scratch = Buffer.allocUnsafeSlow(3 * LONGEST);
  #bytes: Buffer = this.#scratch;
  #at = 0;
  #end = 0;
  #firstFields: Field[] = [];
  #names = 0;
  #resting = 0;

  /** What `JSON.parse` makes of these bytes, or undefined. */
  read(bytes: Buffer, start: number, end: number): unknown {
    return this.#declines(end - start) ? undefined : this.#whole(bytes, start, end);
  }

  /** What `JSON.parse` makes of this payload, or undefined. */
  parse(payload: Payload): unknown {
    if (typeof payload !== 'string') return this.read(payload, 0, payload.length);
    return this.#declines(payload.length) ? undefined : this.#whole(this.#scratch, 0, this.#scratch.write(payload));
  }

  #declines(length: number): boolean {
    if (length > LONGEST) return true;
    if (this.#resting === 0) return false;
    this.#resting--;
    return true;
  }

  #whole(bytes: Buffer, start: number, end: number): unknown {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
    const value = this.#value(0);
    this.#bytes = this.#scratch;
    // A value that was cut short may have run on into the bytes behind it.
    if (value !== undefined && this.#at === end) return value;
    this.#resting = REST;
    return undefined;
  }

  #value(depth: number): unknown {
    if (this.#at >= this.#end || depth > DEEPEST) return undefined;
    const first = this.#bytes[this.#at]!;
    if (first === QUOTE) return this.#text();
    if (first <= NINE) return this.#number();
    if (first === OPEN_OBJECT) return this.#object(depth + 1);
    return first === OPEN_ARRAY ? this.#array(depth + 1) : this.#word();
  }

  #object(depth: number): object | undefined {
    const object: Record<string, unknown> = {};
    this.#at++;
    if (this.#skip(CLOSE_OBJECT)) return object;
    let expected = this.#firstFields;
    for (let count = 0; count < MOST_FIELDS; count++) {
      const field = this.#field(expected);
      const value = field && this.#value(depth);
      if (value === undefined) return undefined;
      object[field!.name] = value;
      if (!this.#skip(COMMA)) return this.#skip(CLOSE_OBJECT) ? object : undefined;
      expected = field!.followers;
    }
    return undefined;
  }

  #array(depth: number): unknown[] | undefined {
    const items: unknown[] = [];
    this.#at++;
    if (this.#skip(CLOSE_ARRAY)) return items;
    do {
      const item = this.#value(depth);
      if (item === undefined) return undefined;
      items.push(item);
    } while (this.#skip(COMMA));
    return this.#skip(CLOSE_ARRAY) ? items : undefined;
  }

  /** A new name is only noted for next time. Were it used, objects whose names never repeat would be slow for good. */
  #field(expected: Field[]): Field | undefined {
    for (let i = 0; i < expected.length; i++) if (this.#skipAll(expected[i]!.spelling)) return expected[i];
    const name = this.#bytes[this.#at] === QUOTE ? this.#text() : undefined;
    // Assigning to `__proto__` would make no field, and assigning to `404` would make an array of that length.
    if (name === undefined || name in Object.prototype || /^\d/.test(name) || !this.#skip(COLON)) return undefined;
    if (expected.push({ name, spelling: new TextEncoder().encode(`"${name}":`), followers: [] }) > MOST_FOLLOWERS) {
      expected.shift();
    }
    if (++this.#names % MOST_NAMES === 0) this.#firstFields = [];
    return undefined;
  }

  #text(): string | undefined {
    const bytes = this.#bytes;
    const start = this.#at + 1;
    for (let at = start, end = this.#end; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) {
        this.#at = at + 1;
        return byteStringOf(bytes, start, at);
      }
      if (byte < 32 || byte > 127 || byte === BACKSLASH) break;
    }
    return undefined;
  }

  #number(): number | undefined {
    const negative = this.#skip(MINUS);
    const start = this.#at;
    let value = this.#digits(0);
    const whole = this.#at - start;
    if (whole === 0 || whole > MOST_DIGITS || (whole > 1 && this.#bytes[start] === ZERO)) return undefined;
    if (this.#skip(POINT)) {
      value = this.#digits(value);
      const decimals = this.#at - start - whole - 1;
      if (decimals === 0 || whole + decimals > MOST_DIGITS) return undefined;
      let scale = 1;
      for (let i = 0; i < decimals; i++) scale *= 10;
      value /= scale;
    }
    return negative ? -value : value;
  }

  #digits(before: number): number {
    const bytes = this.#bytes;
    let value = before;
    let at = this.#at;
    for (const end = this.#end; at < end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    this.#at = at;
    return value;
  }

  #word(): boolean | null | undefined {
    for (const { value, spelling } of WORDS) if (this.#skipAll(spelling)) return value;
    return undefined;
  }

  #skip(byte: number): boolean {
    if (this.#at >= this.#end || this.#bytes[this.#at] !== byte) return false;
    this.#at++;
    return true;
  }

  #skipAll(spelling: Uint8Array): boolean {
    const bytes = this.#bytes;
    const at = this.#at;
    const { length } = spelling;
    if (at + length > this.#end) return false;
    for (let i = 0; i < length; i++) if (bytes[at + i] !== spelling[i]) return false;
    this.#at = at + length;
    return true;
  }
}
