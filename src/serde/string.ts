import { isUtf8 } from 'node:buffer';
import { byteStringOf, isAsciiRange, SHORT_RANGE } from '../core/byte-range.js';
import { fromByteString, isAscii, toByteString, type ByteString, type Payload } from '../core/bytes.js';
import { builtIn } from './codec.js';
import { cannotDeserialize, cannotSerialize, sortOf } from './refusal.js';
import type { Serde } from './serde.js';

export function readText(buffer: Buffer, start: number, end: number): string {
  if (end - start <= SHORT_RANGE && isAsciiRange(buffer, start, end)) return byteStringOf(buffer, start, end);
  const text = buffer.toString(undefined, start, end);
  // Decoding turns bad bytes into U+FFFD, which would make different keys one. Searching ASCII text for it is free.
  if (text.includes('\uFFFD') && !isUtf8(buffer.subarray(start, end))) {
    throw cannotDeserialize('the bytes are not UTF-8. Use the serde that wrote them, or bytes()');
  }
  return text;
}

export function textOf(payload: Payload): string {
  return typeof payload === 'string' ? payload : readText(payload, 0, payload.length);
}

export function textOfKey(key: ByteString): string {
  return isAscii(key) ? key : textOf(fromByteString(key));
}

function checked(value: unknown): string {
  if (typeof value === 'string') return value;
  throw cannotSerialize(`Expected a string, but got ${sortOf(value)}. Convert it, or use another serde than string().`);
}

/** Half a surrogate pair has no UTF-8, and the cache must hold what the disk will. */
function encode(value: string): string {
  return (checked(value) as string & { toWellFormed(): string }).toWellFormed();
}

// One record's key is asked for by each store and sink that it meets.
let lastKey = '';
let lastBytes: ByteString = '';

function encodeKey(key: string): ByteString {
  if (key !== lastKey) {
    lastBytes = toByteString(checked(key));
    lastKey = key;
  }
  return lastBytes;
}

const STRING = builtIn(
  'string',
  { encode, encodeExact: encode, encodeKey },
  { read: readText, decode: textOf, decodeKey: textOfKey },
);

/** Text as UTF-8, like Java's `Serdes.String()`. Bytes that are not UTF-8 are refused. */
export function string(): Serde<string> {
  return STRING;
}
