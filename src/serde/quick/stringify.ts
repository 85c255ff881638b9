// Most records are small, with short ASCII text and whole numbers. Writing those byte by byte takes half the time of
// checking them and calling `JSON.stringify`, which is the largest cost of a stateful topology.
import { readLatin1 } from '../../core/bytes.js';
import { PUNCTUATION } from '../../core/json-punctuation.js';
import { type Name, nameAfter, START } from './names.js';

const { QUOTE, BACKSLASH, COMMA, COLON, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT } = PUNCTUATION;

const BYTES = 4096;
/** Past this, `JSON.stringify` is the faster. */
const LONGEST_TEXT = 96;
const DEEPEST = 16;
/** Room for any one name or scalar, with the punctuation around it. */
const LAST_START = BYTES - 2 * LONGEST_TEXT - 2 * DEEPEST - 8;
const GIVE_UP = -1;
const EIGHT_DIGITS = 1e8;

const out = Buffer.allocUnsafeSlow(BYTES);
const view = new DataView(out.buffer, out.byteOffset, BYTES);
let writing = false;

/** The four digits of each number below 10,000, as a word. */
const DIGITS = Int32Array.from({ length: 10_000 }, (_, n) => Buffer.from(String(n).padStart(4, '0')).readInt32LE());

/** What `JSON.stringify` gives, if the value is small and is sure to come back from it. Else undefined. */
export function quickStringify(value: unknown): string | undefined {
  // A getter could come back here.
  if (writing) return undefined;
  writing = true;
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
  if (value === null) return writeWord('null', at);
  if (typeof value === 'boolean') return writeWord(value ? 'true' : 'false', at);
  if (typeof value !== 'object' || depth === DEEPEST || (value as { toJSON?: unknown }).toJSON !== undefined)
    return GIVE_UP;
  if (Array.isArray(value)) return writeArray(value, at, depth + 1);
  return value.constructor === Object ? writeObject(value as Record<string, unknown>, at, depth + 1) : GIVE_UP;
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

function writeObject(fields: Readonly<Record<string, unknown>>, start: number, depth: number): number {
  let at = start;
  let name: Name | undefined = START;
  for (const text in fields) {
    // V8 answers this very form without a lookup.
    if (!Object.prototype.hasOwnProperty.call(fields, text)) return GIVE_UP;
    const field = fields[text];
    if (field === undefined) continue;
    name &&= nameAfter(name, text);
    at = name === undefined ? spellName(text, at) : copyName(name, at);
    if (at !== GIVE_UP) at = write(field, at, depth);
    if (at === GIVE_UP) return GIVE_UP;
  }
  // In place of the first name's comma.
  out[start] = OPEN_OBJECT;
  if (at === start) at++;
  out[at] = CLOSE_OBJECT;
  return at + 1;
}

function copyName({ words, bytes }: Name, at: number): number {
  for (let i = 0; i < words.length; i++) view.setInt32(at + 4 * i, words[i]!, true);
  return at + bytes;
}

function spellName(text: string, at: number): number {
  const end = writeText(text, at + 1);
  if (end === GIVE_UP) return GIVE_UP;
  out[at] = COMMA;
  out[end] = COLON;
  return end + 1;
}

function writeText(text: string, start: number): number {
  const { length } = text;
  if (length > LONGEST_TEXT) return GIVE_UP;
  out[start] = out[start + length + 1] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code < 32 || code > 126 || code === QUOTE || code === BACKSLASH) return GIVE_UP;
    out[start + 1 + i] = code;
  }
  return start + length + 2;
}

function writeWord(word: string, at: number): number {
  for (let i = 0; i < word.length; i++) out[at + i] = word.charCodeAt(i);
  return at + word.length;
}

function writeNumber(value: number, at: number): number {
  if (value < 0 || !Number.isSafeInteger(value)) return Number.isFinite(value) ? writeWord(String(value), at) : GIVE_UP;
  if (value < EIGHT_DIGITS) return writeDigits(value | 0, at);
  // In two halves, each of which is a small integer to V8.
  const high = Math.floor(value / EIGHT_DIGITS);
  const low = (value - high * EIGHT_DIGITS) | 0;
  return writeFour(low % 10_000, writeFour((low / 10_000) | 0, writeDigits(high | 0, at)));
}

/** Up to eight, with no zeros in front. */
function writeDigits(value: number, at: number): number {
  if (value >= 10_000) return writeFour(value % 10_000, writeDigits((value / 10_000) | 0, at));
  const zeros = value < 10 ? 3 : value < 100 ? 2 : value < 1000 ? 1 : 0;
  view.setInt32(at, DIGITS[value]! >> (8 * zeros), true);
  return at + 4 - zeros;
}

function writeFour(value: number, at: number): number {
  view.setInt32(at, DIGITS[value]!, true);
  return at + 4;
}
