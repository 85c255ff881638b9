import fc from 'fast-check';
import { expect, test } from 'vitest';
import { timeRange, suffixFormatOf } from '../../../src/operators/rows/window-keys.js';
import { WindowRows } from '../../../src/operators/rows/window-rows.js';
import { Journal } from '../../../src/state/journal.js';
import { commit, drain, scratch } from '../../state/scratch-storage.js';

// Keys that begin with each other, and go on as a suffix might.
const key = fc.constantFrom('', 'a', 'a\0', 'a\0\0\0\0\0\0\0\x05', 'ab', 'b');
const [time, second] = [fc.nat(25), fc.nat(3)];
const place = fc.record({ time, second });
const step = fc.record({
  writes: fc.array(fc.tuple(key, time, second, fc.option(fc.string(), { freq: 4 })), { maxLength: 150, size: 'max' }),
  expireBelow: fc.nat(12),
  end: fc.constantFrom('keep', 'keep', 'rollBack', 'commit'),
  read: fc.tuple(
    key,
    time,
    time,
    fc.constantFrom(1, 3, Infinity),
    fc.option(place, { nil: undefined, freq: 2 }),
    fc.boolean(),
  ),
});
const inOrder = (a, b) => (a < b ? -1 : 1);

test.each(['window', 'session'])(
  'fresh and stored rows of a %s store are one set, through rollbacks and seals',
  async (kind) => {
    const storage = await scratch().open();
    const format = suffixFormatOf({ kind });
    let run = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 12 }), async (steps) => {
      const journal = new Journal();
      const local = storage.store('s', run++, {});
      const store = Object.assign(local.acquire(journal), { check() {}, addBuffer() {} });
      const rows = new WindowRows({ kind }, store, journal);
      let model = new Map();
      const changelog = new Map();
      for (const { writes, expireBelow, end, read } of steps) {
        const next = new Map(model);
        for (const [key, time, second, value] of writes) {
          const [bytes, row] = [key + format.write(time, second), rows.find(key, time, second)];
          expect(row?.value).toBe(next.get(bytes)?.value);
          if (value === null) next.delete(bytes);
          else next.set(bytes, { key, time, second, value, bytes });
          if (value === null && row) rows.delete(row, 1);
          else if (row) rows.set(row, value, 1);
          else if (value !== null) rows.add(key, time, second, value, 1);
        }
        while (rows.earliest < expireBelow) rows.deleteWhile((time) => time < expireBelow, 5, 1);
        for (const [bytes, { time }] of next) if (time < expireBelow) next.delete(bytes);
        if (end === 'rollBack') journal.rollBack();
        else model = next;
        if (end === 'commit') {
          rows.flush();
          for (const { key, value } of await commit(storage, local))
            changelog[value === null ? 'delete' : 'set'](key, value);
          expect(changelog).toEqual(new Map([...model].map(([bytes, { value }]) => [bytes, value])));
          expect(rows.bytes).toBe(0);
        }
        journal.clear();

        const all = [...model.values()].sort((a, b) => a.time - b.time || inOrder(a.bytes, b.bytes));
        expect([rows.earliest, rows.latest]).toEqual([all[0]?.time ?? Infinity, all.at(-1)?.time ?? -Infinity]);
        const [key, from, to, limit, past, reverse] = read;
        const later = all.filter((row) => row.time > from || (row.time === from && row.bytes >= key));
        expect(rows.from(from, key, limit).map(({ key }) => key)).toEqual(
          later.slice(0, limit).map(({ bytes }) => bytes),
        );
        const against = (row) => row.time - past.time || row.second - past.second;
        const isIn = (row) =>
          (past && !reverse ? against(row) > 0 : row.time >= from) &&
          (past && reverse ? against(row) < 0 : row.time <= to);
        const own = all.filter((row) => row.key === key && isIn(row)).map(({ bytes, value }) => [bytes, value]);
        expect(
          rows.within(key, timeRange(from, to, limit, past, reverse)).map(({ bytes, value }) => [bytes, value]),
        ).toEqual((reverse ? own.reverse() : own).slice(0, limit));
        expect((await drain(rows.scan({}))).map(([bytes]) => bytes)).toEqual([...model.keys()].sort(inOrder));
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  },
);
