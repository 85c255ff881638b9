import { randomInt } from 'node:crypto';
import type { ByteString } from '../core/bytes.js';

/** Keys may come from strangers, who could make every lookup slow if they knew which keys share a hash. */
const SECRET = randomInt(2 ** 32) | 0;

/** Places a store's key in this process's tables and filters. It is never stored. */
export function rowHash(store: number, key: ByteString): number {
  let hash = mix(mix(SECRET ^ store) ^ key.length);
  // Two bytes at a time. With four, as in murmur2, a key could undo its own mixing whatever the secret.
  for (let i = key.length - 1; i > 0; i -= 2) hash = mix(hash ^ key.charCodeAt(i) ^ (key.charCodeAt(i - 1) << 8));
  return mix(mix(key.length & 1 ? hash ^ key.charCodeAt(0) : hash));
}

/** The hash of a key and two times. Times that are 2^32 ms apart share one, which is too few to matter. */
export function withNumbers(hash: number, one: number, other: number): number {
  return mix(mix(mix(hash ^ one) ^ other));
}

function mix(bits: number): number {
  const spread = Math.imul(bits, 0x9e3779b1);
  return spread ^ (spread >>> 15);
}
