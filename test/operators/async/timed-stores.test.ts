import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { defineTopology, json, string, versionedStore, windowStore } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { silentLogger } from '../../../src/core/logger.js';
import { byKey } from '../../faults/by-key.js';
import { Random } from '../../faults/random.js';
import { inputOf, model, readings, seen, topology } from './timed-stores.js';

test.each([1, 3])(
  'concurrent calls find in timed stores what calls in turn would (%i partitions)',
  async (partitions) => {
    const deps = { pause: (ms) => sleep(ms / 20) };
    const app = await testApp(topology, { partitions, deps, onError: 'skip', logger: silentLogger });
    onTestFinished(() => app.stop());
    const records = inputOf(new Random(partitions), 400).map(({ key, value }) => ({ key, value }));
    await app.send(readings, records.slice(0, 200));
    await app.crash({ wipeState: true });
    await app.send(readings, records.slice(200));
    expect(byKey(await app.read(seen))).toEqual(byKey(model(records)));
  },
);

const windows = windowStore('windows', { key: string(), value: json(), size: 10, retention: 100 });
const versions = versionedStore('versions', { key: string(), value: json(), history: 100 });

test.each([
  ['reads a window', windows, (store) => store.get('other', 0)],
  ['fetches windows', windows, (store) => store.fetch('other')],
  ['writes a window', windows, (store) => store.put('other', 0, 1)],
  ['scans windows', windows, (store) => store.entries().toArray()],
  ['reads a version', versions, (store) => store.get('other')],
  ['writes a version', versions, (store) => store.put('other', 1)],
])('a concurrent call that %s of another key is refused', async (_, store, use) => {
  const touching = () => ({ transform: async (_, context) => void (await use(context.store(store))) });
  const app = await testApp(
    defineTopology('t', (builder) =>
      builder
        .stream(readings)
        .transformValues(touching, { stores: [store], concurrency: 2 })
        .to(seen),
    ),
    { logger: silentLogger },
  );
  onTestFinished(() => app.stop());
  await expect(app.send(readings, [{ key: 'own', value: { at: 5 } }])).rejects.toThrow('WEIR_OTHER_KEY');
});

test.each([1, 4])(
  'a node ahead of the calls expires no window that they have yet to read (%i at once)',
  async (concurrency) => {
    const writing = () => ({
      transform({ key, value, timestamp }, context) {
        context.store(windows).put(key, timestamp, value);
        return { value };
      },
    });
    const reading = () => ({
      async transform({ key }, context) {
        await sleep(5);
        return { value: context.store(windows).fetch(key).length };
      },
    });
    const app = await testApp(
      defineTopology('t', (builder) =>
        builder
          .stream(readings)
          .transformValues(writing, { stores: [windows] })
          .transformValues(reading, { stores: [windows], concurrency })
          .to(seen),
      ),
      { partitions: 1 },
    );
    onTestFinished(() => app.stop());
    await app.send(
      readings,
      [1000, 2000, 3000].map((at) => ({ key: `k${at}`, value: { at }, timestamp: at })),
    );
    expect((await app.read(seen)).map(({ value }) => value)).toEqual([1, 1, 1]);
  },
);
