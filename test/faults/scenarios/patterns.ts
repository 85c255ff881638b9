import { defineTopology, json, string, topic, topicsMatching } from 'weir-streams';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// Topics that match a pattern are created among the faults, each with partitions of its own, and feed one count.

const serdes = { key: string(), value: json() };
const shops = ['orders.m', 'orders.a', 'orders.z'].map((name) => topic(name, serdes));
const [counts, copies] = ['orders.counts', 'copies'].map((name) => topic(name, serdes));

const topology = defineTopology('patterns', (builder) => {
  const orders = builder.stream(topicsMatching(/^orders\./, serdes));
  orders.groupByKey().count({ name: 'counts' }).to(counts);
  orders.selectKey((_, key, { origin }) => `${origin.topic} ${key}`).to(copies);
});

export default {
  topology,
  backlog: 0.1,
  changes: [5, 2].map(
    (partitions, i) =>
      ({ world }) =>
        world.log.createTopics([{ name: shops[i + 1].name, partitions }]),
  ),
  lingerMs: 20_000,
  input: (random) =>
    Array.from({ length: 120 }, (_, value) => ({
      topic: random.pick(shops.slice(0, value < 45 ? 1 : value < 78 ? 2 : 3)),
      key: `user-${random.int(1, 6)}`,
      value,
    })),
  async check({ input, output }) {
    const soFar = input.map(({ key }, i) => ({
      key,
      value: input.slice(0, i + 1).filter((one) => one.key === key).length,
    }));
    assertSameByKey('counts', await output(counts), soFar);
    assertSameByKey(
      'copies',
      await output(copies),
      input.map(({ topic, key, value }) => ({ key: `${topic.name} ${key}`, value })),
    );
  },
} satisfies Scenario;
