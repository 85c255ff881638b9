import fc from 'fast-check';
import { expect, it } from 'vitest';
import { acquire, release, retain } from '../../../src/log/batch/buffer-pool.js';

it('reuses a buffer only when its last holder has released it', () => {
  const first = acquire(100_000);
  const part = first.subarray(500, 600);
  retain(part);
  release(first);
  expect(acquire(100_000).buffer).not.toBe(first.buffer);
  release(part);
  release(part);
  const [again, other] = [acquire(90_000), acquire(90_000)];
  expect([again.length, again.buffer === first.buffer, other.buffer === first.buffer]).toEqual([90_000, true, false]);
});

it('never reuses a buffer that it did not make', () => {
  const foreign = Buffer.alloc(65_536);
  retain(foreign);
  release(foreign);
  release(foreign);
  expect(acquire(65_536).buffer === foreign.buffer).toBe(false);
});

it('keeps no more than 32 MB spare', () => {
  const acquired = Array.from({ length: 40 }, () => acquire(2 ** 20));
  acquired.forEach(release);
  const known = new Set(acquired.map(({ buffer }) => buffer));
  expect(acquired.map(() => acquire(2 ** 20)).filter(({ buffer }) => known.has(buffer)).length).toBe(32);
});

it('leaves the bytes of every holder alone, in any order of acquiring and releasing', () => {
  const step = fc.tuple(fc.constantFrom('acquire', 'retain', 'release'), fc.nat(70_000));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const held = [];
      for (const [mark, [verb, number]] of steps.entries()) {
        const at = number % held.length;
        if (verb === 'acquire' || held.length === 0) held.push({ mark, view: acquire(number + 1).fill(mark) });
        else if (verb === 'release') release(held.splice(at, 1)[0].view);
        else retain(held[held.push(held[at]) - 1].view);
        expect(held.map(({ view }) => view[0])).toEqual(held.map((one) => one.mark));
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});
