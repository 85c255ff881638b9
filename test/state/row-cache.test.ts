import fc from 'fast-check';
import { expect, test } from 'vitest';
import { murmur2 } from '../../src/core/key-hash.js';
import { RowCache } from '../../src/state/row-cache.js';

const put = (cache, store, hash, key, value) => cache.put(store, hash, key, { value, timestamp: 0 });

test('it gives the last value or nothing, and stays in its budget, however hashes collide', () => {
  const step = fc.tuple(fc.nat(1), fc.nat(400), fc.option(fc.nat(1200)), fc.nat(400));
  const property = fc.property(fc.array(step, { minLength: 2000, maxLength: 2000 }), fc.nat(3), (steps, spread) => {
    const cache = new RowCache(16_384);
    const model = new Map();
    const hashOf = (key) => murmur2(String(key)) | (-1 << (3 + spread * 8));
    for (const [i, [store, key, size, read]] of steps.entries()) {
      const value = size === null ? undefined : `${i}`.padEnd(size % (4 ** spread * 6), '.');
      model.set(`${store} ${key}`, value);
      if (value === undefined) cache.delete(store, hashOf(key), `${key}`);
      else put(cache, store, hashOf(key), `${key}`, value);
      const found = cache.get(store, hashOf(read), `${read}`);
      if (found) expect(found.value).toBe(model.get(`${store} ${read}`));
    }
    expect(cache.bytes).toBeLessThanOrEqual(16_384);
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test('a row that is read stays while others pass through', () => {
  const cache = new RowCache(65_536);
  put(cache, 1, murmur2('hot'), 'hot', 'kept');
  for (let i = 0; i < 20_000; i++) {
    put(cache, 1, murmur2(`${i}`), `${i}`, 'passing');
    if (i % 100 === 0) expect(cache.get(1, murmur2('hot'), 'hot')?.value).toBe('kept');
  }
  expect(cache.get(1, murmur2('0'), '0')).toBeUndefined();
});

test('a small state that keeps changing loses nothing and takes little of a large budget', () => {
  const cache = new RowCache(1 << 27);
  for (let i = 0; i < 100_000; i++) put(cache, 1, murmur2(`${i % 1001}`), `${i % 1001}`, '.'.repeat(i % 200));
  for (let i = 0; i < 1001; i++) expect(cache.get(1, murmur2(`${i}`), `${i}`)).toBeDefined();
  expect(cache.bytes).toBeLessThan(1 << 20);
});

test('a large budget is used only once rows are missed', () => {
  const cache = new RowCache(1 << 26);
  const fill = () => Array.from({ length: 6000 }, (_, i) => put(cache, 1, murmur2(`${i}`), `${i}`, '.'.repeat(4000)));
  fill();
  expect(cache.bytes).toBeLessThan(10 << 20);
  for (let i = 0; i < 6000; i++) cache.missed();
  fill();
  expect(cache.bytes).toBeGreaterThan(22 << 20);
});
