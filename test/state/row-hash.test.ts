import { expect, it } from 'vitest';
import { murmur2 } from '../../src/core/key-hash.js';
import { int32Part } from '../../src/core/integer-parts.js';
import { rowHash } from '../../src/state/row-hash.js';

const KEYS = 4096;

/** Two blocks of eight bytes that leave murmur2 in one state, whatever its seed. */
function twins() {
  const unmixed = (mixed) => {
    const word = Math.imul(mixed, 0xe59b19bd);
    return [...int32Part(Math.imul(word ^ (word >>> 24), 0xe59b19bd))].reverse().join('');
  };
  return [unmixed(1) + unmixed(2), unmixed(1 ^ (1 << 31)) + unmixed(2 ^ (1 << 31))];
}

const each = (keyOf) => Array.from({ length: KEYS }, (_, n) => keyOf(n));
const hostile = each((n) => Array.from({ length: 12 }, (_, bit) => twins()[(n >> bit) & 1]).join(''));

it('starts from keys that defeat murmur2', () => {
  expect([new Set(hostile).size, new Set(hostile.map((key) => murmur2(key))).size]).toEqual([KEYS, 1]);
});

it.each([
  ['numbers', each(String)],
  ['keys that differ at the start', each((n) => `${n}-and-a-long-tail`)],
  ['keys that differ in length alone', each((n) => '\0'.repeat(n))],
  ['keys that defeat murmur2', hostile],
])('spreads %s over a table', (_, keys) => {
  // Chance fills 63% of the slots, give or take a half of one percent.
  expect(new Set(keys.map((key) => rowHash(1, key) & (KEYS - 1))).size).toBeGreaterThan(0.55 * KEYS);
});
