import { expect, it } from 'vitest';
import { json, keyValueStore, string, topic } from 'weir-streams';
import { start } from '../../time/fixture.js';

const amounts = topic('amounts', { key: string(), value: json() });
const sums = keyValueStore('sums', { key: string(), value: json() });

it.each([
  ['a stamp', (amount, calls) => ({ amount, seen: calls })],
  ['its fields in another order', (amount, calls) => (calls > 1 ? { amount, unit: 1 } : { unit: 1, amount })],
])('a row that was left out is not subtracted, though it leaves with %s', async (_, shape) => {
  let calls = 0;
  const headers = [];
  const app = await start(
    (builder) =>
      builder
        .table(amounts, { name: 'amounts' })
        .mapValues((amount) => shape(amount, ++calls))
        .groupBy(() => 'all')
        .aggregate({
          name: 'sums',
          initial: 0,
          add(sum, { amount }) {
            if (amount === 500) throw new Error('too much');
            return sum + amount;
          },
          subtract: (sum, { amount }) => sum - amount,
        })
        .toStream()
        .forEach((_, __, record) => void headers.push(...record.headers)),
    { onError: 'skip', partitions: 3 },
  );
  for (const [key, value] of [
    ['a', 500],
    ['b', 10],
    ['a', 5],
  ])
    await app.send(amounts, [{ key, value }]);
  expect([await app.store(sums).get('all'), headers]).toEqual([15, []]);
});
