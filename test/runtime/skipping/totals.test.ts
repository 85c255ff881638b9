import { describe, expect, it } from 'vitest';
import { safeInt64, json, keyValueStore, session, string, topic } from 'weir-streams';
import { groupOf, launch, leftOutRows, refuse, row, summing } from './totals.js';

const plain = () => summing({ add: (total, { amount }) => total + amount });
const picky = (value) => (value.amount === 500 ? refuse() : value);
const STOPS = /It cannot be skipped, because/;

describe('the totals of a regrouped table, when a record is skipped', () => {
  leftOutRows(() => ({}));

  it.each([
    ['is too large', (amount) => 'x'.repeat(amount * 4000)],
    ['cannot be serialized', (amount) => (amount === 500 ? () => amount : 'x'.repeat(amount * 4000))],
  ])('leave out a row whose total %s', async (_, textOf) => {
    const add = (total, { amount }) => ({ sum: total.sum + amount, text: textOf(amount) });
    const subtract = (total, { amount }) => ({ ...total, sum: total.sum - amount });
    const { send, totals } = await launch((table) =>
      table.groupBy(groupOf).aggregate(summing({ initial: { sum: 0 }, add, subtract })),
    );
    await send(row('a', 500), row('b', 10), row('a', 5));
    expect((await totals()).g.sum).toBe(15);
  });

  it('tell apart equal rows, of which only some were left out', async () => {
    const add = (total, { amount }) => (total + amount > 20 ? refuse() : total + amount);
    const { send, totals } = await launch((table) => table.groupBy(groupOf).aggregate(summing({ add })));
    await send(...['a', 'b', 'c', 'd'].map((key) => row(key, 10)));
    const seen = [];
    for (const key of ['a', 'b', 'c', 'd']) seen.push((await send(row(key, null)), await totals()).g);
    expect(seen).toEqual([10, 0, 0, 0]);
  });

  it('are each right, where one of two aggregates of a grouping throws', async () => {
    const { send, totals } = await launch((table) => {
      const groups = table.groupBy(groupOf, { name: 'groups' });
      groups.aggregate(summing());
      groups.count({ name: 'counts' });
    });
    const counts = keyValueStore('counts', { key: string(), value: safeInt64() });
    await send(row('a', 500), row('b', 10));
    expect([await totals(), await totals(counts)]).toEqual([{ g: 10 }, { g: 2 }]);
    await send(row('a', null));
    expect([await totals(), await totals(counts)]).toEqual([{ g: 10 }, { g: 1 }]);
  });

  it.each([
    ['the selector', (table) => table.groupBy((value) => picky(value).group)],
    ['a filter', (table) => table.filter((value) => picky(value) !== null).groupBy(groupOf)],
    ['mapValues', (table) => table.mapValues(picky).groupBy(groupOf)],
    ['a joiner', (table) => table.join(table.mapValues(groupOf), picky).groupBy(groupOf)],
    [
      'a foreign-key joiner',
      (table) => table.leftJoin(table, picky, { name: 'j', foreignKey: groupOf }).groupBy(groupOf),
    ],
  ])('follow the table, where %s throws before them', async (_, group) => {
    const { send, totals } = await launch((table) => group(table).aggregate(plain()));
    for (const record of [row('a', 7), row('a', 500), row('c', 500), row('b', 10), row('a', 5), row('c', null)]) {
      await send(record);
    }
    expect(await totals()).toEqual({ g: 15 });
  });

  it('stay right behind another regrouping', async () => {
    const { send, totals } = await launch((table) =>
      table
        .groupBy(groupOf)
        .aggregate({ ...plain(), name: 'first' })
        .groupBy((total) => (total === 500 ? refuse() : 'all'))
        .reduce({ name: 'sums', add: (a, b) => a + b, subtract: (a, b) => a - b }),
    );
    await send(row('a', 500), row('b', 10, 'h'), row('a', 5));
    expect(await totals()).toEqual({ all: 15 });
  });
});

describe('the application stops rather than skip', () => {
  it.each([
    ['changes', row('a', 5)],
    ['moves', row('a', 7, 'h')],
    ['is deleted', row('a', null)],
  ])('a row that cannot be subtracted when it %s', async (_, next) => {
    const { app, send } = await launch((table) => table.groupBy(groupOf).aggregate(summing({ subtract: refuse })));
    await send(row('a', 7));
    await expect(send(next)).rejects.toThrow(STOPS);
    await expect(app.crash()).rejects.toThrow(STOPS);
  });

  const latest = { name: 'latest', add: (_, value) => value, emit: 'commit' };
  it.each([
    ['emit', (table) => table.toStream().groupByKey().reduce(latest)],
    ['suppress', (table) => table.suppress({ name: 'held', wait: 0 })],
  ])('a change that %s has let go, and a regrouping would miss', async (_, hold) => {
    const { send, totals } = await launch((table) => hold(table).mapValues(picky).groupBy(groupOf).aggregate(plain()));
    await send(row('a', 7));
    expect(await totals()).toEqual({ g: 7 });
    await expect(send(row('a', 500))).rejects.toThrow(STOPS);
  });

  it('the end of a row that has expired', async () => {
    const { send } = await launch(
      (table) => {
        const brief = table.toStream().toTable({ name: 'brief', ttl: 10 });
        brief.toStream().forEach((value) => value.amount);
        brief.groupBy(groupOf).aggregate(plain());
      },
      { partitions: 1 },
    );
    await expect(send({ ...row('a', 7), timestamp: 0 }, { ...row('b', 1), timestamp: 50 })).rejects.toThrow(STOPS);
  });

  it('a change that cannot be read', async () => {
    const value = { ...json(), format: 'mine', deserialize: (bytes) => picky(JSON.parse(String(bytes))) };
    const { send } = await launch((table) => table.groupBy(groupOf, { value }).aggregate(plain()));
    await expect(send(row('a', 500))).rejects.toThrow(STOPS);
  });
});

describe("a stream's totals are as if the skipped record had never come", () => {
  it('in a cogroup', async () => {
    const { name, initial, add } = summing();
    const { send, totals } = await launch((table) => {
      const grouped = (name) => table.toStream().groupBy(groupOf, { name });
      grouped('x').cogroup({ name, initial, add }).with(grouped('y'), add).toTable();
    });
    await send(row('a', 500), row('b', 10), row('a', 5));
    expect(await totals()).toEqual({ g: 30 });
  });

  it('where two sessions cannot be merged', async () => {
    const output = topic('out', { key: json(), value: json() });
    const { name, initial, add } = summing();
    const { app, send } = await launch((table) =>
      table
        .toStream()
        .groupByKey()
        .windowedBy(session(10, { grace: 100 }))
        .aggregate({ name, initial, add, merge: refuse, emit: 'close' })
        .to(output),
    );
    await send(...[0, 20, 10].map((timestamp) => ({ ...row('a', timestamp + 1), timestamp })));
    await app.finish();
    expect((await app.read(output)).map(({ value }) => value)).toEqual([1, 21]);
  });
});
