import assert from 'node:assert/strict';
import { defineTopology, json, safeInt64, string, topic, tumbling, windowed } from 'weir-streams';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// Counts by the minute and counts that expire, behind a repartition. Early in the backlog one record is a day ahead of
// the others, and a few anywhere are ahead of the wall clock.

const minutes = tumbling('1m', { grace: 0 });
const events = topic('events', { key: string(), value: json(), timestamp: ({ at }) => at });
const perMinute = topic('per-minute', { key: windowed(string(), minutes), value: safeInt64() });
const totals = topic('totals', { key: string(), value: json() });

const topology = defineTopology('wrong-clocks', (builder) => {
  const stream = builder.stream(events);
  const byUser = stream.groupBy(({ user }) => user);
  byUser.windowedBy(minutes).count({ name: 'minutes', emit: 'close' }).to(perMinute);
  byUser.count({ name: 'recent', ttl: '30m' }).to(totals);
});

const START = 1_600_000_020_000;
/** The simulation's wall clock starts at 1,700,000,000,000. */
const AHEAD = 1_700_003_000_000;

export default {
  topology,
  options: () => ({ partitions: 2 }),
  backlog: 0.8,
  input(random) {
    const outlier = random.int(0, 20);
    return Array.from({ length: 160 }, (_, i) => {
      const at = START + 2000 * i;
      const wrong = i === outlier ? at + 86_400_000 : random.chance(0.03) ? AHEAD : undefined;
      return { topic: events, key: `${i}`, value: { user: `user-${random.int(1, 4)}`, at: wrong ?? at, wrong } };
    });
  },
  async check({ input, output }) {
    const good = input.map(({ value }) => value).filter(({ wrong }) => !wrong);
    const startOf = (at) => at - (at % 60_000);
    const counts = new Map();
    for (const { user, at } of good.filter(({ at }) => startOf(at) < startOf(good.at(-1).at))) {
      counts.set(`${user} ${startOf(at)}`, (counts.get(`${user} ${startOf(at)}`) ?? 0) + 1);
    }
    assertSameByKey(
      'per-minute',
      (await output(perMinute)).map(({ key: { key, start }, value }) => ({ key: `${key} ${start}`, value })),
      [...counts].map(([key, value]) => ({ key, value })),
    );
    const found = await output(totals);
    assert.deepEqual([found.length, found.filter(({ value }) => value === null)], [input.length, []]);
  },
} satisfies Scenario;
