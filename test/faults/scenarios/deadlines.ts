import { bytes, defineTopology, json, keyValueStore, string, topic } from 'weir-streams';
import { assertSameByKey, assertSameStore } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// A count that expires by stream time, and for each record a timer and a row that expires, both on the wall clock.

const visits = topic('visits', { key: string(), value: json(), timestamp: ({ at }) => at });
const counts = topic('counts', { key: string(), value: json() });
const reminders = topic('reminders', { key: string(), value: json() });
const seen = keyValueStore('seen', { key: string(), value: json(), ttl: { after: '2s', clock: 'wall' } });
const TTL = 30;

const topology = defineTopology('deadlines', (builder, { now }) => {
  const stream = builder.stream(visits);
  stream.groupByKey().count({ name: 'recent', ttl: TTL }).to(counts);
  const reminder = () => ({
    transform({ value: { id, delay } }, context) {
      context.store(seen).put(id, delay);
      context.setTimer(id, now() + delay, { clock: 'wall' });
    },
    onTimer: ({ key, at }) => ({ key, value: now() >= at ? 'due' : 'early' }),
  });
  stream.transform(reminder, { name: 'reminder', stores: [seen] }).to(reminders);
});

function model(records, totals) {
  const ends = new Map();
  const expire = (key) => (ends.delete(key), totals.delete(key), { key, value: null });
  return records.flatMap(({ key, value: { at } }) => {
    const expired = [...ends].filter(([, end]) => end <= at).map(([key]) => expire(key));
    ends.set(key, at + TTL);
    return [...expired, { key, value: totals.set(key, (totals.get(key) ?? 0) + 1).get(key) }];
  });
}

export default {
  topology,
  options: ({ time }) => ({ deps: { now: time.now } }),
  lingerMs: 4000,
  input(random) {
    let at = 0;
    return Array.from({ length: 120 }, (_, i) => ({
      topic: visits,
      key: `user-${random.int(1, 8)}`,
      value: { id: `visit-${i}`, delay: random.int(0, 3000), at: (at += random.int(0, 9)) },
    }));
  },
  async check({ input, output, store }) {
    const totals = new Map();
    assertSameByKey('counts', await output(counts), model(input, totals));
    const rows = (name) => store({ name, key: string(), value: bytes() });
    const recent = [...(await rows('recent'))].map(([key, value]) => [
      key,
      Number(Buffer.from(value).readBigInt64BE()),
    ]);
    assertSameStore('recent', new Map(recent), totals);

    const due = input.map(({ value: { id } }) => ({ key: id, value: 'due' }));
    assertSameByKey('reminders', await output(reminders), due);
    assertSameStore('timers', await rows('reminder-timers'), new Map());
    assertSameStore('seen', await rows('seen'), new Map());
  },
} satisfies Scenario;
