import fc from 'fast-check';
import { expect, it } from 'vitest';
import { borrow, giveBack, hold } from '../../../src/log/batch/loans.js';

it('lends a buffer again only when its last holder has given it back', () => {
  const first = borrow(100_000);
  const part = first.subarray(500, 600);
  hold(part);
  giveBack(first);
  expect(borrow(100_000).buffer).not.toBe(first.buffer);
  giveBack(part);
  giveBack(part);
  const [again, other] = [borrow(90_000), borrow(90_000)];
  expect([again.length, again.buffer === first.buffer, other.buffer === first.buffer]).toEqual([90_000, true, false]);
});

it('never lends out a buffer that it did not make', () => {
  const foreign = Buffer.alloc(65_536);
  hold(foreign);
  giveBack(foreign);
  giveBack(foreign);
  expect(borrow(65_536).buffer === foreign.buffer).toBe(false);
});

it('keeps no more than 16 MB spare', () => {
  const lent = Array.from({ length: 40 }, () => borrow(2 ** 20));
  lent.forEach(giveBack);
  const known = new Set(lent.map(({ buffer }) => buffer));
  expect(lent.map(() => borrow(2 ** 20)).filter(({ buffer }) => known.has(buffer)).length).toBe(16);
});

it('leaves the bytes of every holder alone, in any order of borrowing and giving back', () => {
  const step = fc.tuple(fc.constantFrom('borrow', 'hold', 'give'), fc.nat(70_000));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const held = [];
      for (const [mark, [verb, number]] of steps.entries()) {
        const at = number % held.length;
        if (verb === 'borrow' || held.length === 0) held.push({ mark, view: borrow(number + 1).fill(mark) });
        else if (verb === 'give') giveBack(held.splice(at, 1)[0].view);
        else hold(held[held.push(held[at]) - 1].view);
        expect(held.map(({ view }) => view[0])).toEqual(held.map((one) => one.mark));
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});
