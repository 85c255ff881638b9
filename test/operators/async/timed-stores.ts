// A concurrent transformer with a window, a session and a versioned store, and a plain model of it.
import { defineTopology, json, sessionStore, string, topic, versionedStore, windowStore } from 'weir-streams';

export const readings = topic('readings', { key: string(), value: json(), timestamp: ({ at }) => at });
export const seen = topic('seen', { key: string(), value: json() });

const serdes = { key: string(), value: json() };
const [SIZE, GAP, KEPT] = [20, 25, 150];
const sums = windowStore('sums', { ...serdes, size: SIZE, retention: KEPT });
const visits = sessionStore('visits', { ...serdes, retention: KEPT });
const levels = versionedStore('levels', { ...serdes, history: KEPT });

const isPoison = (amount) => amount % 13 === 0;

/** `pause` takes a time that must make no difference. */
export const topology = defineTopology('timed-stores', (builder, { pause }) => {
  const meter = () => ({
    async transform({ key, value: { amount, at } }, context) {
      const start = at - (at % SIZE);
      const sum = (context.store(sums).get(key, start) ?? 0) + amount;
      const [last] = context.store(visits).fetch(key, { from: at - GAP });
      await pause(100 - amount);
      context.store(sums).put(key, start, amount % 7 === 0 ? null : sum);
      if (last) context.store(visits).delete(key, last[0].start, last[0].end);
      context.store(visits).put(key, last?.[0].start ?? at, at, (last?.[1] ?? 0) + 1);
      const taken = context.store(levels).put(key, amount % 5 === 0 ? null : amount, at - 2 * amount);
      await pause(amount % 3);
      if (isPoison(amount)) throw new Error('poison');
      const values = (store, options) =>
        context
          .store(store)
          .fetch(key, options)
          .map(([, value]) => value);
      const level = (back) => context.store(levels).get(key, { asOf: at - back })?.value ?? null;
      return {
        value: {
          sums: values(sums),
          lastSums: values(sums, { reverse: true, limit: 2 }),
          visits: values(visits),
          taken,
          levels: [0, 90, 170].map(level),
        },
      };
    },
  });
  builder
    .stream(readings)
    .transformValues(meter, { stores: [sums, visits, levels], concurrency: 6 })
    .to(seen);
});

export function inputOf(random, count = 120) {
  let at = 1000;
  return Array.from({ length: count }, () => ({
    topic: readings,
    key: `meter-${random.int(1, 5)}`,
    value: { amount: random.int(1, 99), at: (at += random.int(1, 9)) },
  }));
}

/** All the records, one at a time. */
export function model(records) {
  const states = new Map();
  return records.flatMap(({ key, value: { amount, at } }) => {
    if (isPoison(amount)) return [];
    if (!states.has(key)) states.set(key, { windows: new Map(), sessions: [], versions: new Map() });
    const { windows, sessions, versions } = states.get(key);
    const start = at - (at % SIZE);
    if (amount % 7 === 0) windows.delete(start);
    else windows.set(start, (windows.get(start) ?? 0) + amount);
    const last = sessions.at(-1)?.end >= at - GAP ? sessions.pop() : { count: 0 };
    sessions.push({ end: at, count: last.count + 1 });
    const taken = 2 * amount <= KEPT;
    if (taken) versions.set(at - 2 * amount, amount % 5 === 0 ? null : amount);
    const level = (back) => {
      const times = [...versions.keys()];
      if (back > KEPT && times.some((time) => time > at - back)) return null;
      return versions.get(Math.max(...times.filter((time) => time <= at - back))) ?? null;
    };
    const sums = [...windows].flatMap(([start, sum]) => (start + KEPT > at ? sum : []));
    const visits = sessions.flatMap(({ end, count }) => (end + KEPT >= at ? count : []));
    return { key, value: { sums, lastSums: sums.slice(-2).reverse(), visits, taken, levels: [0, 90, 170].map(level) } };
  });
}
