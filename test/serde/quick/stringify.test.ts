import fc from 'fast-check';
import { expect, it } from 'vitest';
import { quickStringify } from '../../../src/serde/quick/stringify.js';

const text = fc.stringMatching(/^[ !#-[\]-~]{0,12}$/);
const nearPowers = fc
  .tuple(
    fc.constantFrom(...Array.from({ length: 16 }, (_, i) => 10 ** i), 2 ** 31, 2 ** 53, 9_007_199_200_000_000),
    fc.integer({ min: -2, max: 2 }),
  )
  .map(([power, off]) => power + off);
const scalar = fc.oneof(
  text,
  nearPowers,
  fc.maxSafeInteger(),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.constantFrom(null, true, false, -0),
);
const { small } = fc.letrec((tie) => ({
  small: fc.oneof(
    { maxDepth: 2 },
    scalar,
    fc.array(tie('small'), { maxLength: 4 }),
    fc.dictionary(
      text.filter((name) => !['constructor', 'toJSON'].includes(name)),
      fc.option(tie('small'), { nil: undefined }),
      { maxKeys: 4, noNullPrototype: true },
    ),
  ),
}));

it('writes a small value just as JSON.stringify does', () => {
  fc.assert(
    fc.property(small, (value) => void expect(quickStringify(value)).toBe(JSON.stringify(value))),
    { seed: 1, numRuns: 3000 },
  );
});

it('writes any other value the same, or not at all', () => {
  fc.assert(
    fc.property(
      fc.jsonValue({ stringUnit: 'binary' }),
      (value) => void expect([JSON.stringify(value), undefined]).toContain(quickStringify(value)),
    ),
    { seed: 2, numRuns: 1000 },
  );
  for (let length = 0; length < 4200; length++) {
    const last = 'x'.repeat(96);
    const value = [...Array(length >> 1).fill(1), length % 2 ? 10 : 1, { [last]: [{ [last]: last }] }];
    expect([JSON.stringify(value), undefined]).toContain(quickStringify(value));
  }
});

it('leaves alone what would not come back', () => {
  const cycle = { self: undefined };
  cycle.self = cycle;
  const hidden = Object.defineProperty({}, 'toJSON', { value: () => 1 });
  const odd = [
    undefined,
    NaN,
    Infinity,
    1n,
    () => 1,
    new Date(0),
    new Map(),
    Buffer.alloc(1),
    new (class {})(),
    Object.create({ a: 1 }),
    hidden,
    cycle,
  ];
  for (const value of odd) expect([quickStringify(value), quickStringify([value])]).toEqual([undefined, undefined]);
});

it('is not upset by a getter that writes JSON itself', () => {
  const value = {
    first: 'kept',
    get second() {
      return quickStringify('overwritten') ?? 2;
    },
  };
  expect(quickStringify(value)).toBe('{"first":"kept","second":2}');
});
