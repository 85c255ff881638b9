import { expect, it } from 'vitest';
import * as w from 'weir-streams';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { served, write } from './served.js';

const serdes = { key: w.string(), value: w.json() };
const [notes, others] = ['notes', 'others'].map((name) => w.topic(name, serdes));
const versions = w.versionedStore('versions', { ...serdes, history: '1h' });
const recent = w.keyValueStore('recent', { ...serdes, ttl: { after: '1h', clock: 'wall' } });

const everyKind = w.defineTopology('kinds', (builder) => {
  const stream = builder.stream(notes);
  stream.join(builder.stream(others), (a) => a, { name: 'pairs', before: '1s', after: '1s', grace: '0s' });
  const transform = ({ key, value }, context) => {
    context.store(versions).put(key, value);
    context.store(recent).put(key, value);
  };
  stream.transformValues(() => ({ transform, onTimer: () => undefined }), { name: 'keep', stores: [versions, recent] });
  stream
    .groupByKey()
    .windowedBy(w.session('1m', { grace: 0 }))
    .count({ name: 'visits' })
    .suppress({ name: 'held', wait: '10s' });
});

async function running() {
  const instance = await served(new EmbeddedCluster(), everyKind, {}, { partitions: 2 });
  await write(
    instance.log,
    notes,
    [1000, 2000].map((timestamp, value) => ({ key: 'k', value, timestamp })),
  );
  await instance.app.caughtUp();
  return instance;
}

it('each kind of store that holds rows of the user answers over HTTP', async () => {
  const { get } = await running();
  const json = async (path) => (await get(`/stores/${path}`)).json;
  expect(await json('versions/keys/k')).toEqual({ key: 'k', value: 1, timestamp: 2000 });
  expect(await json('versions/keys/k?asOf=1999')).toEqual({ key: 'k', value: 0, timestamp: 1000 });
  expect((await json('versions/keys/k?asOf=999')).error.code).toBe('WEIR_NOT_FOUND');
  expect((await json('versions/keys')).error.message).toContain('Ask for one key');
  expect(await json('recent/keys/k')).toEqual({ key: 'k', value: 1 });
  expect(await json('recent/keys')).toEqual({ entries: [{ key: 'k', value: 1 }], next: null });
  expect(await json('visits/keys/k')).toEqual({
    key: 'k',
    windows: [{ start: 1000, end: 2000, value: 2 }],
    more: false,
  });
});

it('the stores of joins, timers and suppress are not offered, and say why they cannot be read', async () => {
  const { app, get } = await running();
  const offered = (await get('/_weir/console/view')).json.stores.map(({ name }) => name);
  expect(offered.toSorted()).toEqual(['recent', 'versions', 'visits']);
  const listed = `Its stores: ${offered.map((name) => `"${name}"`).join(', ')}.`;
  for (const path of ['', '/recent', '/recent/keys/', '/other/keys'])
    expect((await get(`/stores${path}`)).json.error.message, path).toContain(listed);

  const hidden = app.plan.stages.flatMap(({ stores }) => stores).filter(({ name }) => !offered.includes(name));
  expect(hidden.map(({ kind }) => kind)).toEqual(expect.arrayContaining(['join-window', 'timers', 'suppress']));
  for (const { name } of hidden) {
    const { status, json } = await get(`/stores/${name}/keys/k`);
    expect([status, json.error.message], name).toEqual([404, expect.stringMatching(/cannot be (read|queried)/)]);
  }
});
