import { onTestFinished } from 'vitest';
import { defineTopology, json, nullable, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { partitionOf } from '../../src/core/key-hash.js';
import { silentLogger } from '../../src/core/logger.js';
import { World } from '../faults/simulation/world.js';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** A midnight in 2020. */
export const START = 18_500 * DAY;
export const NOW = START + 1000 * DAY;

export const timed = (name) => topic(name, { key: string(), value: json(), timestamp: ({ at }) => at });
export const events = timed('events');
export const out = topic('out', { key: string(), value: nullable(json()) });

export const range = (length, make) => Array.from({ length }, (_, i) => make(i));
export const event = (key, at, more = {}) => ({ key, value: { at, ...more } });

/** A key that lies in this partition. */
export const keyIn = (partition, partitions) =>
  range(100, (i) => `k${i}`).find((key) => partitionOf(key, partitions) === partition);

/** Writes a windowed table's changes to `out`, under `key@start`. */
export const report = (table) =>
  table
    .toStream()
    .map((value, { key, start }) => ({ key: `${key}@${start}`, value }))
    .to(out);

export function tally(keys) {
  const counts = {};
  for (const key of keys) counts[key] = (counts[key] ?? 0) + 1;
  return counts;
}

export async function start(define, options = {}) {
  const warnings = [];
  const logger = { ...silentLogger, warn: (_, message) => warnings.push(message) };
  const app = await testApp(
    defineTopology('app', (builder) => void define(builder)),
    { now: NOW, logger, ...options },
  );
  onTestFinished(() => app.stop());
  const rows = async () => (await app.read(out)).map(({ key, value }) => [key, value]);
  return Object.assign(app, {
    ...{ warnings, rows },
    latest: async () => Object.fromEntries(await rows()),
    values: async () => (await rows()).map(([, value]) => value),
  });
}

/** The values that come out for records of several topics, all of which are there before the application starts. */
export async function ofBacklog(define, records, { partitions, instances }) {
  const world = new World({
    topology: defineTopology('app', (builder) => void define(builder)),
    options: { partitions },
  });
  onTestFinished(() => world.close());
  await world.log.createTopics(records.map(({ topic: { name } }) => ({ name, partitions })));
  await world.send(records);
  const [{ app }] = range(instances, (i) => world.start(`${i}`));
  await world.time.finish(app.start());
  await world.catchUp();
  return (await world.read(out)).map(({ value }) => value);
}
