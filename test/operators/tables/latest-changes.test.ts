import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LatestChanges } from '../../../src/operators/tables/latest-changes.js';
import { Journal } from '../../../src/state/journal.js';

const ROWS = [
  { key: 'a', start: 0, end: 0 },
  { key: 'b', start: 0, end: 0 },
  { key: 'b', start: 2 ** 32, end: 0 },
  { key: 'b', start: 0, end: 2 ** 32 },
];
const changeOf = (n, i) => ({
  key: `as given ${n} ${i}`,
  previous: `before ${n} ${i}`,
  payload: `${n} ${i}`,
  timestamp: 10 * n + i,
  headers: [[`${n} ${i}`, null]],
  origin: { offset: 10 * n + i },
});

it('acts as a Map does, through failed records and while changes are leaving', () => {
  const unit = fc.tuple(fc.constantFrom('keep', 'fail', 'shift'), fc.array(fc.constantFrom(...ROWS), { maxLength: 3 }));
  fc.assert(
    fc.property(fc.array(unit, { maxLength: 40, size: 'max' }), (units) => {
      const journal = new Journal();
      const changes = new LatestChanges(journal);
      const model = new Map();
      for (const [n, [verb, rows]] of units.entries()) {
        if (verb === 'shift' && model.size > 0) {
          const [[row, change]] = model;
          model.delete(row);
          expect(changes.shift()).toEqual({ ...row, ...change });
        } else {
          for (const [i, row] of rows.entries()) {
            const change = changeOf(n, i);
            changes.add(row.key, change.key, row.start, row.end, change);
            if (verb !== 'fail') model.set(row, { ...change, previous: (model.get(row) ?? change).previous });
          }
          if (verb === 'fail') journal.rollBack();
        }
        journal.clear();
        expect([changes.size, ...ROWS.map(({ key, start, end }) => changes.previous(key, start, end))]).toEqual([
          model.size,
          ...ROWS.map((row) => model.get(row)?.previous),
        ]);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
