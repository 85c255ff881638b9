import type { ByteString } from './bytes.js';

const WORD = 2 ** 32;
const SIGN = 2 ** 31;

export function twoWords(high: number, low: number): ByteString {
  // prettier-ignore
  return String.fromCharCode(
    high >>> 24, (high >>> 16) & 255, (high >>> 8) & 255, high & 255,
    low >>> 24, (low >>> 16) & 255, (low >>> 8) & 255, low & 255,
  );
}

/** Big-endian, as Kafka writes it. Sorts in order for numbers that are not negative. */
export function int32Part(value: number): ByteString {
  return String.fromCharCode(value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255);
}

export function readInt32Part(bytes: ByteString, at: number): number {
  return (
    (bytes.charCodeAt(at) << 24) |
    (bytes.charCodeAt(at + 1) << 16) |
    (bytes.charCodeAt(at + 2) << 8) |
    bytes.charCodeAt(at + 3)
  );
}

/** Big-endian, as Kafka writes it. Sorts in order for numbers that are not negative. */
export function int64Part(value: number): ByteString {
  return twoWords(Math.floor(value / WORD), value >>> 0);
}

export function readInt64Part(bytes: ByteString, at: number): number {
  return readInt32Part(bytes, at) * WORD + (readInt32Part(bytes, at + 4) >>> 0);
}

/** Eight bytes that sort in order for negative numbers too. */
export function signedPart(value: number): ByteString {
  return twoWords(Math.floor(value / WORD) + SIGN, value >>> 0);
}

export function readSignedPart(bytes: ByteString, at: number): number {
  return ((readInt32Part(bytes, at) >>> 0) - SIGN) * WORD + (readInt32Part(bytes, at + 4) >>> 0);
}
