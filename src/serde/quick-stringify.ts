// Most records are small, with short ASCII text and whole numbers. Writing those byte by byte takes half the time of
// checking them and calling `JSON.stringify`, which is the largest cost of a stateful topology.

const BYTES = 4096;
/** Past this, `JSON.stringify` is the faster. */
const LONGEST_TEXT = 96;
const DEEPEST = 16;
/** Room for any one name or scalar, with the punctuation around it. */
const LAST_START = BYTES - 2 * LONGEST_TEXT - 2 * DEEPEST - 8;
const GIVE_UP = -1;
const EIGHT_DIGITS = 1e8;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const ZERO = 0x30;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

const out = Buffer.allocUnsafeSlow(BYTES);
let writing = false;

/** What `JSON.stringify` gives, if the value is small and is sure to come back from it. Else undefined. */
export function quickStringify(value: unknown): string | undefined {
  // A getter could come back here.
  if (writing) return undefined;
  writing = true;
  try {
    const end = write(value, 0, 0);
    return end === GIVE_UP ? undefined : out.toString('latin1', 0, end);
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
  for (const name in fields) {
    // V8 answers this very form without a lookup.
    if (!Object.prototype.hasOwnProperty.call(fields, name)) return GIVE_UP;
    const field = fields[name];
    if (field === undefined) continue;
    out[at] = at === start ? OPEN_OBJECT : COMMA;
    at = writeText(name, at + 1);
    if (at === GIVE_UP) return GIVE_UP;
    out[at] = COLON;
    at = write(field, at + 1, depth);
    if (at === GIVE_UP) return GIVE_UP;
  }
  if (at === start) out[at++] = OPEN_OBJECT;
  out[at] = CLOSE_OBJECT;
  return at + 1;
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
  if (value < EIGHT_DIGITS) return writeDigits(value | 0, at, 1);
  // In two halves, each of which is a small integer to V8.
  const high = Math.floor(value / EIGHT_DIGITS);
  return writeDigits((value - high * EIGHT_DIGITS) | 0, writeDigits(high | 0, at, 1), 8);
}

function writeDigits(value: number, start: number, leastWidth: number): number {
  let width = 1;
  for (let limit = 10; value >= limit; limit *= 10) width++;
  const end = start + Math.max(width, leastWidth);
  for (let at = end - 1, rest = value; at >= start; at--) {
    const tens = (rest / 10) | 0;
    out[at] = ZERO + rest - tens * 10;
    rest = tens;
  }
  return end;
}
