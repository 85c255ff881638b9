import type { ByteString } from './bytes.js';

const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;

/** MurmurHash2, with the seed that Kafka's Java producer uses. */
export function murmur2(key: ByteString): number {
  const whole = key.length & ~3;
  let hash = SEED ^ key.length;
  for (let i = 0; i < whole; i += 4) {
    const word =
      key.charCodeAt(i) | (key.charCodeAt(i + 1) << 8) | (key.charCodeAt(i + 2) << 16) | (key.charCodeAt(i + 3) << 24);
    const mixed = Math.imul(word, MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(mixed ^ (mixed >>> 24), MIX);
  }
  if (whole < key.length) {
    for (let i = whole; i < key.length; i++) hash ^= key.charCodeAt(i) << (8 * (i - whole));
    hash = Math.imul(hash, MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}

// A record's key is hashed as it is read, and often again as it is written.
let lastKey = '';
let lastHash = murmur2('') & 0x7fffffff;

/** The partition that Kafka's Java producer picks for a key. */
export function partitionOf(key: ByteString, partitions: number): number {
  if (key !== lastKey) {
    lastHash = murmur2(key) & 0x7fffffff;
    lastKey = key;
  }
  return lastHash % partitions;
}
