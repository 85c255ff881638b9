import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Journal } from '../../src/state/journal.js';
import { int64Part } from '../../src/state/key-parts.js';
import { OrderedGroups } from '../../src/state/ordered-groups.js';
import { commit, drain, scratch } from './scratch-storage.js';

// Long members make a deep tree out of few.
const member = fc
  .tuple(fc.nat(255), fc.constantFrom(0, 90, 254, 300))
  .map(([first, length]) => (first === 0 ? '' : String.fromCharCode(first).padEnd(length, '\xfe')));
const range = fc.record({ gte: member, lt: member, reverse: fc.boolean() }, { requiredKeys: [] });
const step = fc.record({
  key: fc.constantFrom('', 'a'),
  add: fc.array(member, { maxLength: 40, size: 'max' }),
  remove: fc.tuple(fc.nat(60), fc.nat(30)),
  absent: member,
  atOnce: fc.boolean(),
  end: fc.constantFrom('keep', 'rollBack', 'commit'),
  range,
  limit: fc.constantFrom(1, 5, Infinity),
});

test('groups act as sorted sets through rollbacks and commits, and leave no page behind', async () => {
  const storage = await scratch().open({ memoryBytes: 1 << 16 });
  let run = 0;
  const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), async (steps) => {
    const journal = new Journal();
    const local = storage.store('s', run++, {});
    const { index } = local.acquire(journal);
    const groups = new OrderedGroups(index, 'g');
    const model = { '': [], a: [] };
    for (const { key, add, remove, absent, atOnce, end, range, limit } of steps) {
      const gone = [...model[key].slice(remove[0], remove[0] + remove[1]), absent];
      if (atOnce) {
        groups.addAll(key, [...new Set(add)].sort());
        groups.deleteAll(key, [...new Set(gone)].sort());
      } else {
        for (const member of add) groups.add(key, member);
        for (const member of gone) groups.delete(key, member);
      }
      if (end === 'rollBack') journal.rollBack();
      else model[key] = [...new Set([...model[key], ...add])].filter((member) => !gone.includes(member)).sort();
      journal.clear();
      if (end === 'commit') expect(await commit(storage, local)).toEqual([]);
      const inRange = model[key].filter((member) => member >= (range.gte ?? '') && member < (range.lt ?? '\u0100'));
      expect(groups.members(key, range, limit)).toEqual((range.reverse ? inRange.reverse() : inRange).slice(0, limit));
      expect(groups.members(key)).toEqual(model[key]);
    }
    for (const [key, members] of Object.entries(model)) for (const member of members) groups.delete(key, member);
    expect((await drain(index.scan({}))).filter(([key]) => key !== 'gn')).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('a change to a group of 50,000 touches only a few small rows', async () => {
  const journal = new Journal();
  const { index } = (await scratch().open()).store('s', 0, {}).acquire(journal);
  const filling = new OrderedGroups(index, 'g');
  for (let i = 0; i < 50_000; i++, journal.clear()) filling.add('hot', int64Part(2 * ((i * 7919) % 50_000)));
  let bytes = 0;
  const count = (row) => ((bytes += row?.value.length ?? 0), row);
  const put = (key, value) => index.put(key, count({ value }).value, 0);
  const groups = new OrderedGroups({ get: (key) => count(index.get(key)), put }, 'g');
  groups.add('hot', int64Part(40_001));
  expect(groups.members('hot', { lt: int64Part(40_002), reverse: true }, 2)).toEqual([40_001, 40_000].map(int64Part));
  expect(bytes).toBeLessThan(8000);
});
