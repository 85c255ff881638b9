import { expect, it } from 'vitest';
import { defineTopology, json, string, topic } from 'weir-streams';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { served, write } from './served.js';

const events = topic('events', { key: string(), value: json() });
const topology = defineTopology('app', (builder) => {
  builder
    .stream(events)
    .groupBy((value) => value)
    .count({ name: 'counts' });
});

it.each([
  [
    [1, 2, 10, 30],
    [2, 10],
  ],
  [['1', '2', '10', '30', '4'], ['2']],
])('bounds a page by the type that the keys have: %j', async (keys, expected) => {
  const { app, log, get } = await served(new EmbeddedCluster(), topology);
  await write(
    log,
    events,
    keys.map((value) => ({ key: 'k', value })),
  );
  await app.caughtUp();
  const { entries } = (await get('/stores/counts/keys?gte=2&lt=30')).json;
  expect(entries.map(({ key }) => key)).toEqual(expected);
});
