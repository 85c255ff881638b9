// Most records are small, with ASCII text and whole numbers. Writing those byte by byte takes half the time of
// checking them and calling `JSON.stringify`, which is the largest cost of a stateful topology.
import { dataViewOf, readLatin1, writeLatin1 } from '../../core/bytes.js';
import { PUNCTUATION } from '../../core/json-punctuation.js';
import { ObjectWriters } from './object-writers.js';

const { QUOTE, BACKSLASH, COMMA, COLON, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT } = PUNCTUATION;

const BYTES = 4096;
/** Past this, Node copies a text faster than a loop does. */
const LONGEST_TEXT = 40;
const NEEDS_CARE = /[^ !#-[\]-~]/;
/** Of a name that code is compiled for, or a number. */
const LONGEST_WORD = 96;
const DEEPEST = 16;
/** Room for any one name or scalar, with the punctuation around it. */
const LAST_START = BYTES - 2 * LONGEST_WORD - 2 * DEEPEST - 8;
const GIVE_UP = -1;
const EIGHT_DIGITS = 1e8;
const NULL = Buffer.from('null').readInt32LE();

const out = Buffer.allocUnsafeSlow(BYTES);
const view = dataViewOf(out);
const compiled = new ObjectWriters(view, write);
let writing = false;
let forTopic = false;

/** The four digits of each number below 10,000, as a word. */
const DIGITS = new Int32Array(10_000).map(
  (_, n) => 0x30303030 | (n / 1000) | (((n / 100) % 10) << 8) | (((n / 10) % 10) << 16) | ((n % 10) << 24),
);

/**
 * What `JSON.stringify` gives, if the value is small and is sure to come back from it. Else undefined. On a
 * `topic`, a bigint is written as its digits, and a big number would come back as one.
 */
export function quickStringify(value: unknown, topic = false): string | undefined {
  // A getter could come back here.
  if (writing) return undefined;
  writing = true;
  forTopic = topic;
  try {
    const end = write(value, 0, 0);
    return end === GIVE_UP ? undefined : readLatin1(out, 0, end);
  } finally {
    writing = false;
  }
}

/** Each of these takes the place to write at, and gives the place after what it wrote. */
function write(value: unknown, at: number, depth: number): number {
  if (at > LAST_START) return GIVE_UP;
  if (typeof value === 'string') return writeText(value, at);
  if (typeof value === 'number') return writeNumber(value, at);
  if (value !== null) return writeOther(value, at, depth);
  view.setInt32(at, NULL, true);
  return at + 4;
}

/** Apart, so that `write` is small enough to be inlined. */
function writeOther(value: NonNullable<unknown> | undefined, at: number, depth: number): number {
  if (typeof value === 'boolean') return writeWord(value ? 'true' : 'false', at);
  if (typeof value === 'bigint') return forTopic ? writeWord(String(value), at) : GIVE_UP;
  if (typeof value !== 'object' || depth === DEEPEST || (value as { toJSON?: unknown }).toJSON !== undefined)
    return GIVE_UP;
  if (Array.isArray(value)) return writeArray(value, at, depth + 1);
  return value.constructor === Object ? writeObject(value, at, depth + 1) : GIVE_UP;
}

function writeArray(items: readonly unknown[], start: number, depth: number): number {
  let at = start;
  for (let i = 0; i < items.length; i++) {
    out[at] = i === 0 ? OPEN_ARRAY : COMMA;
    at = write(items[i], at + 1, depth);
    if (at === GIVE_UP) return GIVE_UP;
  }
  if (at === start) out[at++] = OPEN_ARRAY;
  out[at] = CLOSE_ARRAY;
  return at + 1;
}

function writeObject(object: object, start: number, depth: number): number {
  const end = (compiled.for(object) ?? writeFields)(object, start, depth);
  if (end === GIVE_UP) return GIVE_UP;
  // In place of the first field's comma, if there is one.
  out[start] = OPEN_OBJECT;
  const last = Math.max(end, start + 1);
  out[last] = CLOSE_OBJECT;
  return last + 1;
}

function writeFields(object: object, start: number, depth: number): number {
  let at = start;
  for (const name in object) {
    if (!Object.prototype.hasOwnProperty.call(object, name)) return GIVE_UP;
    const value = (object as Record<string, unknown>)[name];
    if (value === undefined) continue;
    out[at] = COMMA;
    at = writeText(name, at + 1);
    if (at === GIVE_UP) return GIVE_UP;
    out[at] = COLON;
    at = write(value, at + 1, depth);
    if (at === GIVE_UP) return GIVE_UP;
  }
  return at;
}

function writeText(text: string, start: number): number {
  const { length } = text;
  if (length > LONGEST_TEXT) return writeLongText(text, start);
  out[start] = out[start + length + 1] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code < 32 || code > 126 || code === QUOTE || code === BACKSLASH) return GIVE_UP;
    out[start + 1 + i] = code;
  }
  return start + length + 2;
}

function writeLongText(text: string, start: number): number {
  const end = start + text.length + 2;
  if (end > LAST_START || NEEDS_CARE.test(text)) return GIVE_UP;
  out[start] = out[end - 1] = QUOTE;
  writeLatin1(out, text, start + 1);
  return end;
}

function writeWord(word: string, at: number): number {
  if (word.length > LONGEST_WORD) return GIVE_UP;
  for (let i = 0; i < word.length; i++) out[at + i] = word.charCodeAt(i);
  return at + word.length;
}

function writeNumber(value: number, at: number): number {
  if (value < 0 || !Number.isSafeInteger(value)) return writeRareNumber(value, at);
  if (value < EIGHT_DIGITS) return writeDigits(value | 0, at);
  // In two halves, each of which is a small integer to V8.
  const high = Math.floor(value / EIGHT_DIGITS);
  const low = (value - high * EIGHT_DIGITS) | 0;
  return writeFour(low % 10_000, writeFour((low / 10_000) | 0, writeDigits(high | 0, at)));
}

function writeRareNumber(value: number, at: number): number {
  return Math.abs(value) <= (forTopic ? Number.MAX_SAFE_INTEGER : Number.MAX_VALUE)
    ? writeWord(String(value), at)
    : GIVE_UP;
}

/** Up to eight, with no zeros in front. */
function writeDigits(value: number, at: number): number {
  return value < 10_000 ? writeFew(value, at) : writeFour(value % 10_000, writeFew((value / 10_000) | 0, at));
}

function writeFew(value: number, at: number): number {
  const zeros = value < 10 ? 3 : value < 100 ? 2 : value < 1000 ? 1 : 0;
  view.setInt32(at, DIGITS[value]! >> (8 * zeros), true);
  return at + 4 - zeros;
}

function writeFour(value: number, at: number): number {
  view.setInt32(at, DIGITS[value]!, true);
  return at + 4;
}
