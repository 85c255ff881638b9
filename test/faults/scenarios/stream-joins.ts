import { defineTopology, string, topic } from 'weir-streams';
import { partitionOf } from '../../../src/core/key-hash.js';
import { joinStreams } from '../../operators/joins/stream-join-model.js';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// An outer join whose results take time, so that commits and crashes fall between one padded result and the next.
// Both sides share a topic, which fixes their order.

const PARTITIONS = 2;
const timing = { before: 2, after: 6, grace: 3 };
const [events, pairs] = ['events', 'pairs'].map((name) => topic(name, { key: string(), value: string() }));

const topology = defineTopology('stream-joins', (builder, { pause }) => {
  const { right, rest: left } = builder.stream(events).branch({ right: (value) => value.startsWith('R') });
  left
    .outerJoin(right, (one, other) => `${one},${other}`, { name: 'paired', ...timing })
    .transformValues(() => ({
      transform: ({ value }) => pause(value.includes('null') ? 40 : 1).then(() => ({ value })),
    }))
    .to(pairs);
});

export default {
  topology,
  options: ({ time }) => ({
    partitions: PARTITIONS,
    // Some records are late, and by their own partition's time alone as long as none is idle.
    idleAfter: '1m',
    deps: { pause: (ms) => new Promise((resolve) => time.after(ms, resolve)) },
  }),
  input(random) {
    let now = 20;
    return Array.from({ length: 120 }, (_, i) => ({
      topic: events,
      key: random.pick([...'abcdefg']),
      value: random.pick(['L', 'R']) + i,
      timestamp: (now += random.pick([0, 0, 0, 1, 1, 1, 1, 12])) - random.pick([0, 0, 0, 2, 5, 14]),
    }));
  },
  async check({ input, output }) {
    const end = Math.max(...input.map(({ timestamp }) => timestamp));
    const expected = Array.from({ length: PARTITIONS }, (_, partition) => {
      const own = input.filter(({ key }) => partitionOf(key, PARTITIONS) === partition);
      const records = own.map(({ key, value, timestamp }) => [key, value, timestamp]);
      // In the end each partition goes as far as the other has. A record with no key only moves the model's time.
      const results = joinStreams({ type: 'outer', ...timing }, [...records, [null, 'L', end]]);
      return results.slice(0, -1).map((value) => ({ key: partition, value }));
    });
    const found = (await output(pairs)).map(({ partition, key, value, timestamp }) => ({
      key: partition,
      value: [key, value, timestamp],
    }));
    assertSameByKey('pairs by partition', found, expected.flat());
  },
} satisfies Scenario;
