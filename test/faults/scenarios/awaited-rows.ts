import { defineTopology, string, topic } from 'weir-streams';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// A foreign-key join before a join of streams with a short window. Payments run far ahead of the orders, which wait for
// their responses, and must still be there when those come. Both share a topic, which fixes their order.

const [events, customers, results] = ['events', 'customers', 'results'].map((name) =>
  topic(name, { key: string(), value: string() }),
);

const topology = defineTopology('awaited-rows', (builder) => {
  const { payments, rest: orders } = builder.stream(events).branch({ payments: (value) => value === 'paid' });
  orders
    .toTable({ name: 'orders' })
    .leftJoin(builder.table(customers, { name: 'customers' }), (order) => order, { name: 'owned', foreignKey: String })
    .toStream()
    .leftJoin(payments, (_, payment) => payment ?? 'unpaid', { name: 'settled', after: 5, grace: 0 })
    .to(results);
});

const ORDERS = 60;

export default {
  topology,
  options: () => ({ partitions: 1 }),
  input: (random) =>
    Array.from({ length: ORDERS }, (_, i) => {
      const order = { topic: events, key: `o${i}`, value: `c${random.int(1, 4)}`, timestamp: 10 * i };
      // The last is paid, since nothing comes after it to end its wait.
      return random.chance(0.7) || i === ORDERS - 1
        ? [order, { ...order, value: 'paid', timestamp: 10 * i + 3 }]
        : order;
    }).flat(),
  async check({ input, output }) {
    const outcomes = new Map(input.map(({ key, value }) => [key, value === 'paid' ? 'paid' : 'unpaid']));
    const expected = [...outcomes].map(([key, value]) => ({ key, value }));
    assertSameByKey('results', await output(results), expected);
  },
} satisfies Scenario;
