import assert from 'node:assert/strict';
import { defineTopology, json, keyValueStore, string, topic } from 'weir-streams';
import { partitionOf } from '../../../src/core/key-hash.js';
import { assertSameByKey, assertSameStore } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// A call that times out and is retried, then a concurrent transformer with stream-time timers, of which some calls fail.

const orders = topic('orders', { key: string(), value: json(), timestamp: ({ at }) => at });
const sums = topic('sums', { key: string(), value: json() });
const open = keyValueStore('open', { key: string(), value: json() });
const QUIET = 40;
const isPoison = (amount) => amount % 13 === 0;

const topology = defineTopology('slow-calls', (builder, { pause }) => {
  const tried = new Set();
  const price = async ({ id, amount }) => {
    const first = !tried.has(id);
    tried.add(id);
    await pause(first && amount % 10 === 0 ? 500 : amount);
    if (first && amount % 10 === 1) throw new Error('busy');
    return amount;
  };
  const basket = () => ({
    async transform({ key, value: amount, timestamp }, context) {
      const sum = (context.store(open).get(key) ?? 0) + amount;
      await pause(100 - amount);
      context.store(open).put(key, sum);
      context.setTimer(key, timestamp + QUIET, { clock: 'stream' });
      if (isPoison(amount)) throw new Error('poison');
      return { value: sum };
    },
    async onTimer({ key }, context) {
      const sum = context.store(open).get(key);
      await pause(5);
      context.store(open).delete(key);
      return { value: `closed at ${sum}` };
    },
  });
  builder
    .stream(orders)
    .mapAsync(price, { concurrency: 4, timeout: 200, retries: 1 })
    .transformValues(basket, { name: 'basket', stores: [open], concurrency: 3 })
    .to(sums);
});

/** All the records, one at a time. */
function model(records, totals) {
  const timers = new Map();
  const fire = (key) => {
    const value = `closed at ${totals.get(key)}`;
    timers.delete(key);
    totals.delete(key);
    return { key, value };
  };
  return records.flatMap(({ key, value: { amount, at } }) => {
    const outputs = timers.get(key) < at ? [fire(key)] : [];
    if (!isPoison(amount)) {
      outputs.push({ key, value: totals.set(key, (totals.get(key) ?? 0) + amount).get(key) });
      timers.set(key, at + QUIET);
    }
    return [...outputs, ...[...timers].filter(([, time]) => time <= at).map(([due]) => fire(due))];
  });
}

export default {
  topology,
  options: ({ time }) => ({
    onError: 'skip',
    deps: { pause: (ms) => new Promise((resolve) => time.after(ms, resolve)) },
  }),
  input(random) {
    let at = 0;
    return Array.from({ length: 120 }, (_, id) => ({
      topic: orders,
      key: `user-${random.int(1, 8)}`,
      value: { id, amount: random.int(1, 99), at: (at += random.int(1, 9)) },
    }));
  },
  async check({ input, output, store, world }) {
    const { partitions } = world.setup.options;
    const totals = new Map();
    const expected = model(input, totals);
    const found = await output(sums);
    assertSameByKey('sums', found, expected);
    const inOrder = (records) =>
      records
        .filter(({ value }) => typeof value === 'number')
        .map(({ key }) => key)
        .sort((a, b) => partitionOf(a, partitions) - partitionOf(b, partitions));
    assert.deepEqual(inOrder(found), inOrder(expected));
    assertSameStore('open', await store(open), totals);
  },
} satisfies Scenario;
