import { byteStringOf } from '../core/byte-range.js';
import { type ByteString, fromByteString, type Payload, toByteString } from '../core/bytes.js';
import { readInt32Part, twoWords } from '../core/integer-parts.js';
import { builtIn, codecOf } from './codec.js';
import { json } from './json.js';
import { alphabetical, withFieldOrder } from './json-key.js';
import { cannotDeserialize } from './refusal.js';
import type { SomeSerde } from './serde.js';
import { stringifyStored } from './stored-json.js';
import { string, textOfKey } from './string.js';

/** No UTF-8 has this byte. The next one names the form, and a later release may add more. */
const NOT_TEXT = 0xff;
const NUMBER = '\xff\x01';
const JSON_VALUE = '\xff\x02';

const text = codecOf(string() as SomeSerde);
const stored = codecOf(json());
const scratch = new DataView(new ArrayBuffer(8));
const SIGN = 1 << 31;

/** A double, with its bits so turned that a scan gives numbers in their order. */
export function sortableDouble(key: number): ByteString {
  scratch.setFloat64(0, key === 0 ? 0 : key);
  const [high, low] = [scratch.getInt32(0), scratch.getInt32(4)];
  return key < 0 ? twoWords(~high, ~low) : twoWords(high ^ SIGN, low);
}

function numberOf(bytes: ByteString): number {
  const [high, low] = [readInt32Part(bytes, NUMBER.length), readInt32Part(bytes, NUMBER.length + 4)];
  scratch.setInt32(0, high < 0 ? high ^ SIGN : ~high);
  scratch.setInt32(4, high < 0 ? low : ~low);
  return scratch.getFloat64(0);
}

function encodeKey(key: unknown): ByteString {
  if (typeof key === 'string') return text.encodeKey(key);
  if (Number.isFinite(key)) return NUMBER + sortableDouble(key as number);
  return jsonKey(key);
}

/** The form of all that is neither text nor a number. */
export function jsonKey(key: unknown): ByteString {
  return JSON_VALUE + toByteString(stringifyStored(withFieldOrder(key, alphabetical)));
}

function decodeKey(bytes: ByteString): unknown {
  if (bytes.charCodeAt(0) !== NOT_TEXT) return textOfKey(bytes);
  if (bytes.startsWith(NUMBER) && bytes.length === NUMBER.length + 8) return numberOf(bytes);
  if (bytes.startsWith(JSON_VALUE)) return stored.decode(textOfKey(bytes.slice(JSON_VALUE.length)));
  throw cannotDeserialize('the bytes are not UTF-8. Use the serde that wrote them, or bytes()');
}

function read(buffer: Buffer, start: number, end: number): unknown {
  if (end === start || buffer[start] !== NOT_TEXT) return text.read(buffer, start, end);
  const isJson = end > start + 1 && buffer[start + 1] === JSON_VALUE.charCodeAt(1);
  if (isJson) return stored.readExact(buffer, start + JSON_VALUE.length, end);
  return decodeKey(byteStringOf(buffer, start, end));
}

const encode = (key: unknown): Payload => fromByteString(encodeKey(key));

/** For a key whose serde nobody gave. Text has the bytes of `string()`, and all else that a store can hold comes back too. */
export const DEFAULT_KEY: SomeSerde = builtIn<unknown>(
  'string',
  { encode, encodeExact: encode, encodeKey, anyKey: true },
  {
    read,
    decode: (payload) => decodeKey(toByteString(payload)),
    decodeKey,
  },
);
