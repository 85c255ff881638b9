import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LatestChanges } from '../../../src/operators/tables/latest-changes.js';
import { Journal } from '../../../src/state/journal.js';

const KEYS = ['a', 'b', 'c', 'd'];
const joined = (change, before) => (before ?? '') + change;

it('acts as a Map does, through failed records and while changes are leaving', () => {
  const unit = fc.tuple(fc.constantFrom('keep', 'fail', 'shift'), fc.array(fc.constantFrom(...KEYS), { maxLength: 3 }));
  fc.assert(
    fc.property(fc.array(unit, { maxLength: 40, size: 'max' }), (units) => {
      const journal = new Journal();
      const changes = new LatestChanges(journal);
      const model = new Map();
      for (const [n, [verb, keys]] of units.entries()) {
        if (verb === 'shift' && model.size > 0) {
          const [[key, change]] = model;
          model.delete(key);
          expect(changes.shift()).toBe(change);
        } else {
          for (const key of keys) changes.add(key, `${key}${n}`, joined);
          if (verb === 'fail') journal.rollBack();
          else for (const key of keys) model.set(key, joined(`${key}${n}`, model.get(key)));
        }
        journal.clear();
        expect([changes.size, ...KEYS.map((key) => changes.get(key))]).toEqual([
          model.size,
          ...KEYS.map((key) => model.get(key)),
        ]);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
