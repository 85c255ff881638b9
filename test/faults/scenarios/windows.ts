import assert from 'node:assert/strict';
import { defineTopology, hopping, session, sliding, string, topic, windowed } from 'weir-streams';
import { partitionOf } from '../../../src/core/key-hash.js';
import { windowModel } from '../../operators/windows/window-model.js';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// Each kind of window, with every update and with final results. Some records are late, and by their own
// partition's time alone as long as none is idle. In the end each partition goes as far as the other has.

const PARTITIONS = 2;
const events = topic('events', { key: string(), value: string(), timestamp: (value) => parseInt(value) });
const kinds = [hopping(12, { every: 6, grace: 3 }), sliding(8, { grace: 2 }), session(4, { grace: 3 })].map(
  (windows) => {
    const output = (name) => topic(`${windows.kind}-${name}`, { key: windowed(string(), windows), value: string() });
    return { windows, updates: output('updates'), closed: output('closed'), suppressed: output('suppressed') };
  },
);

const topology = defineTopology('windows', (builder) => {
  const grouped = builder.stream(events).groupByKey();
  const add = (total, value) => total + value;
  for (const { windows, updates, closed, suppressed } of kinds) {
    const table = grouped.windowedBy(windows).reduce({ name: windows.kind, add });
    table.to(updates);
    table.suppress({ name: `${windows.kind}-held` }).to(suppressed);
    grouped
      .windowedBy(windows)
      .reduce({ name: `${windows.kind}-final`, add, emit: 'close' })
      .to(closed);
  }
});

export default {
  topology,
  options: () => ({ partitions: PARTITIONS, idleAfter: '1m' }),
  input: (random) =>
    Array.from({ length: 80 }, (_, i) => ({
      topic: events,
      key: `key-${random.int(1, 6)}`,
      value: `${Math.max(0, i - random.int(0, 1) * random.int(0, 12))}#${i};`,
    })),
  async check({ input, output }) {
    const records = input.map(({ key, value }) => ({ key, value, timestamp: parseInt(value) }));
    const end = { key: 'end', value: '', timestamp: Math.max(...records.map(({ timestamp }) => timestamp)) };
    const inPartition = (partition) => [
      ...records.filter(({ key }) => partitionOf(key, PARTITIONS) === partition),
      end,
    ];
    for (const { windows, ...topics } of kinds) {
      const steps = Array.from({ length: PARTITIONS }, (_, i) => windowModel(windows, inPartition(i))).flat();
      for (const [name, topic] of Object.entries(topics)) {
        const found = await output(topic);
        for (const { key, partition } of found) assert.equal(partition, partitionOf(key.key, PARTITIONS));
        assertSameByKey(
          topic.name,
          found.map(({ key: { key, ...bounds }, value, timestamp }) => ({
            key,
            value: { ...bounds, value, timestamp },
          })),
          steps
            .flatMap((step) => (name === 'updates' ? step.updates : step.closed))
            .filter(({ key }) => key !== end.key)
            .map(({ key, ...value }) => ({ key, value })),
        );
      }
    }
  },
} satisfies Scenario;
