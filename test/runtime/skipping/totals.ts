import { expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, keyValueStore, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { Random } from '../../faults/random.js';

export interface Row {
  group: string;
  amount: number;
}

export const rows = topic('rows', { key: string(), value: json<Row>() });
export const sums = keyValueStore('sums', { key: string(), value: json<number>() });
export const refuse = (): never => JSON.parse('{') as never;
export const row = (key, amount, group = 'g') => ({ key, value: amount === null ? null : { group, amount } });
export const groupOf = ({ group }) => group;

export const summing = (changes = {}) => ({
  name: 'sums',
  initial: 0,
  add: (total, { amount }) => (amount === 500 ? refuse() : total + amount),
  subtract: (total, { amount }) => total - amount,
  ...changes,
});

/** Runs what `define` makes of the table of rows, under `skip`. */
export async function launch(define, options = {}) {
  const topology = defineTopology('totals', (builder) => void define(builder.table(rows, { name: 'rows' }), builder));
  const app = await testApp(topology, { onError: 'skip', partitions: 4, ...options });
  onTestFinished(() => app.stop());
  return {
    app,
    send: (...records) => app.send(rows, records),
    totals: async (store = sums) => Object.fromEntries(await app.store(store).entries().toArray()),
  };
}

export function leftOutRows(optionsOf: () => object): void {
  it('does not subtract a row that was never added', async () => {
    const { send, totals } = await launch((table) => table.groupBy(groupOf).aggregate(summing()), optionsOf());
    await send(row('a', 500), row('b', 10), row('a', 5));
    expect(await totals()).toEqual({ g: 15 });
  });

  it('keeps each total that of the rows which it could take, through moves, deletes and a lost disk', async () => {
    const define = (table) => table.groupBy(groupOf).aggregate(summing());
    const { app, send, totals } = await launch(define, optionsOf());
    const random = new Random(9);
    const table = new Map<string, Row | null>();
    for (let round = 0; round < 2; round++) {
      const records = Array.from({ length: 300 }, () =>
        row(`k${random.int(0, 30)}`, [null, 500, 500, 1, 2, 7][random.int(0, 5)], `g${random.int(0, 3)}`),
      );
      for (const { key, value } of records) table.set(key, value);
      await send(...records);
      const expected = { g0: 0, g1: 0, g2: 0, g3: 0 };
      for (const value of table.values()) if (value && value.amount !== 500) expected[value.group] += value.amount;
      expect(await totals()).toEqual(expected);
      await app.crash({ wipeState: true });
    }
    await send(...[...table.keys()].map((key) => row(key, null)));
    expect(await totals()).toEqual({ g0: 0, g1: 0, g2: 0, g3: 0 });
  });

  it('leaves out a row at which a step behind the aggregate throws, and takes out one that leaves there', async () => {
    const { send, totals } = await launch(
      (table) =>
        table
          .groupBy(groupOf)
          .aggregate(summing({ add: (total, { amount }) => total + amount }))
          .toStream()
          .forEach((total) => (total > 100 || total === 0) && refuse()),
      optionsOf(),
    );
    await send(row('a', 10), row('a', 300));
    expect(await totals()).toEqual({ g: 0 });
    await send(row('a', 4), row('a', null), row('a', 6));
    expect(await totals()).toEqual({ g: 6 });
  });
}
