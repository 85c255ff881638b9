// Most records are small, compact and ASCII, and have the fields that earlier ones had. Reading those straight from their
// bytes takes about half the time of `JSON.parse`. Whatever else comes is left to that.
import { byteStringOf } from '../../core/byte-range.js';
import { dataViewOf, type Payload, writeUtf8 } from '../../core/bytes.js';
import { PUNCTUATION } from '../../core/json-punctuation.js';
import { type JsonCursor, ObjectReader } from './object-reader.js';

const { QUOTE, COMMA, MINUS, POINT, ZERO, NINE, OPEN_ARRAY, BACKSLASH, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT } =
  PUNCTUATION;

/** Past this, `JSON.parse` is the faster. */
const LONGEST = 4096;
const DEEPEST = 8;
/** So many digits, and ten to that power, are exact as a number. */
const MOST_DIGITS = 15;
/** Texts that are passed on unread after one that was given up on, so that data of another sort pays little. */
const REST = 8;
/** Looking at a miss means parsing it twice, so after the first few only one in so many is looked at. */
const LOOK_EVERY = 8;

const [NULL, TRUE, FALS] = ['null', 'true', 'fals'].map((word) => Buffer.from(word).readInt32LE());
const LETTER_E = 0x65;

/** Whether four bytes are all ASCII that needs no escape. A subtraction sets the top bit of a byte that is below what it takes. */
function isPlainText(word: number): boolean {
  const controls = (word - 0x20202020) | 0;
  const quotes = ((word ^ 0x22222222) - 0x01010101) | 0;
  const backslashes = ((word ^ 0x5c5c5c5c) - 0x01010101) | 0;
  return ((word | controls | quotes | backslashes) & 0x80808080) === 0;
}

/** Each method gives undefined to give up, which no JSON stands for. */
export class QuickParser implements JsonCursor {
  readonly #scratch = Buffer.allocUnsafeSlow(3 * LONGEST);
  readonly #objects = new ObjectReader();
  /** The last bytes that were read, which are mostly the next as well. */
  #bytes: Buffer = this.#scratch;
  view = dataViewOf(this.#scratch);
  /** A repartition's records come from several batches in turn. */
  readonly #views = new WeakMap<Buffer, DataView>();
  at = 0;
  end = 0;
  #resting = 0;
  #misses = 0;
  readonly #bigints: boolean;

  /** With `bigints` it reads as `parseJson` does. Without, it gives up on an integer that is too big for a number. */
  constructor({ bigints = false } = {}) {
    this.#bigints = bigints;
  }

  /** What `JSON.parse` makes of these bytes, or undefined. */
  read(bytes: Buffer, start: number, end: number): unknown {
    return this.#declines(end - start) ? undefined : this.#whole(bytes, start, end);
  }

  /** What `JSON.parse` makes of this payload, or undefined. */
  parse(payload: Payload): unknown {
    if (this.#declines(payload.length)) return undefined;
    const length = typeof payload === 'string' ? writeUtf8(this.#scratch, payload, 0) : payload.copy(this.#scratch);
    return this.#whole(this.#scratch, 0, length);
  }

  value(depth: number): unknown {
    if (this.at >= this.end) return undefined;
    const first = this.#bytes[this.at]!;
    if (first === QUOTE) return this.#text();
    if (first <= NINE) return this.#number();
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) return this.#word();
    if (depth === DEEPEST) return undefined;
    return first === OPEN_OBJECT ? this.#object(depth + 1) : this.#array(depth + 1);
  }

  #declines(length: number): boolean {
    if (length > LONGEST) return true;
    if (this.#resting === 0) return false;
    this.#resting--;
    return true;
  }

  #whole(bytes: Buffer, start: number, end: number): unknown {
    if (bytes !== this.#bytes) this.#turnTo(bytes);
    this.at = start;
    this.end = end;
    const value = this.value(0);
    if (value !== undefined && this.at === end) return value;
    this.#resting = REST;
    const look = ++this.#misses < LOOK_EVERY || this.#misses % LOOK_EVERY === 0;
    if (look) this.#learn(bytes.toString('latin1', start, end));
    return undefined;
  }

  #turnTo(bytes: Buffer): void {
    if (!this.#views.has(bytes)) this.#views.set(bytes, dataViewOf(bytes));
    this.view = this.#views.get((this.#bytes = bytes))!;
  }

  #learn(text: string): void {
    let value: unknown;
    try {
      value = JSON.parse(text);
    } catch {
      // The caller finds that out for itself, and reports it.
      return;
    }
    this.#objects.learn(value);
  }

  #object(depth: number): object | undefined {
    if (this.at + 1 >= this.end || this.#bytes[this.at + 1] !== CLOSE_OBJECT) return this.#objects.read(this, depth);
    this.at += 2;
    return {};
  }

  #array(depth: number): unknown[] | undefined {
    const items: unknown[] = [];
    this.at++;
    if (this.#skip(CLOSE_ARRAY)) return items;
    do {
      const item = this.value(depth);
      if (item === undefined) return undefined;
      items.push(item);
    } while (this.#skip(COMMA));
    return this.#skip(CLOSE_ARRAY) ? items : undefined;
  }

  #text(): string | undefined {
    const bytes = this.#bytes;
    const start = this.at + 1;
    const { view, end } = this;
    let at = start;
    while (at + 4 <= end && isPlainText(view.getInt32(at, true))) at += 4;
    for (; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) {
        this.at = at + 1;
        return byteStringOf(bytes, start, at);
      }
      if (byte < 32 || byte > 127 || byte === BACKSLASH) break;
    }
    return undefined;
  }

  #number(): number | bigint | undefined {
    const negative = this.#skip(MINUS);
    const start = this.at;
    let value = this.#digits(0);
    const whole = this.at - start;
    if (whole === 0 || (whole > 1 && this.#bytes[start] === ZERO)) return undefined;
    if (whole > MOST_DIGITS) return this.#longInteger(negative ? start - 1 : start);
    if (this.#skip(POINT)) {
      value = this.#digits(value);
      const decimals = this.at - start - whole - 1;
      if (decimals === 0 || whole + decimals > MOST_DIGITS) return undefined;
      let scale = 1;
      for (let i = 0; i < decimals; i++) scale *= 10;
      value /= scale;
    }
    return negative ? -value : value;
  }

  /** If a fraction or an exponent follows, the caller gives up. */
  #longInteger(start: number): number | bigint | undefined {
    const digits = byteStringOf(this.#bytes, start, this.at);
    const value = Number(digits);
    return Number.isSafeInteger(value) ? value : this.#bigints ? BigInt(digits) : undefined;
  }

  #digits(before: number): number {
    const bytes = this.#bytes;
    let value = before;
    let at = this.at;
    for (const end = this.end; at < end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    this.at = at;
    return value;
  }

  #word(): boolean | null | undefined {
    if (this.at + 4 > this.end) return undefined;
    const word = this.view.getInt32(this.at, true);
    this.at += 4;
    if (word === NULL) return null;
    if (word === TRUE) return true;
    return word === FALS && this.#skip(LETTER_E) ? false : undefined;
  }

  #skip(byte: number): boolean {
    if (this.at >= this.end || this.#bytes[this.at] !== byte) return false;
    this.at++;
    return true;
  }
}
