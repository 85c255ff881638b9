import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { defineTopology, int64, json, keyValueStore, string, topic, versionedStore, windowStore } from 'weir-streams';
import { testApp } from 'weir-streams/testing';

const rows = topic('rows', { key: string(), value: int64() });
const latest = keyValueStore('latest', { key: string(), value: int64() });
const minutes = windowStore('minutes', { key: string(), value: int64(), size: '1m', retention: '1h' });
const versions = versionedStore('versions', { key: string(), value: int64(), history: '1h' });
const names = topic('names', { key: string(), value: json<{ $value: string }>() });

const keeper = defineTopology('keeper', (builder) => {
  builder.globalTable(names, { name: 'all-names' });
  builder.stream(rows).transformValues(
    () => ({
      transform({ key, value, timestamp }, context) {
        context.store(latest).put(key, value);
        context.store(minutes).put(key, timestamp - (timestamp % 60_000), value);
        context.store(versions).put(key, value, timestamp);
        return undefined;
      },
    }),
    { stores: [latest, minutes, versions] },
  );
});

const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

describe('app.store()', () => {
  it('answers for every key, whichever instance owns it, also after a crash', async () => {
    await using app = await testApp(keeper, { partitions: 4, instances: 3 });
    const keys = ['', 'a', 'b', 'c', 'd', 'é', '日本', 'a/b'];
    await app.send(
      rows,
      keys.map((key, i) => ({ key, value: 2n ** 62n + BigInt(i) })),
    );
    const store = app.store(latest);
    const expected = [...keys.map((_, i) => 2n ** 62n + BigInt(i)), undefined];
    expect(await Promise.all([...keys, 'absent'].map((key) => store.get(key)))).toEqual(expected);
    await app.crash({ wipeState: true });
    expect(await Promise.all([...keys, 'absent'].map((key) => store.get(key)))).toEqual(expected);
  });

  it('scans all partitions as one sorted map, over many pages', async () => {
    await using app = await testApp(keeper, { partitions: 5, instances: 2 });
    const keys = Array.from({ length: 6000 }, (_, i) => `${'aé😀'[i % 2]}${i}`).sort(byBytes);
    await app.send(
      rows,
      keys.map((key) => ({ key, value: BigInt(key.slice(1)) })),
    );
    expect(await app.store(latest).entries().toArray()).toEqual(keys.map((key) => [key, BigInt(key.slice(1))]));

    const bound = fc.option(fc.constantFrom('a', 'a1', 'a30', 'é', 'é5', 'é599', 'z'), { nil: undefined });
    const limit = fc.option(fc.nat(50), { nil: undefined });
    const options = fc.record({ prefix: bound, gte: bound, lt: bound, after: bound, reverse: fc.boolean(), limit });
    const property = fc.asyncProperty(options, async (given) => {
      const { prefix = '', gte = '', lt, after, reverse, limit } = given;
      const wanted = (reverse ? keys.toReversed() : keys)
        .filter((key) => key.startsWith(prefix) && key >= gte && (lt === undefined || key < lt))
        .filter((key) => after === undefined || (reverse ? key < after : key > after));
      expect(await app.store(latest).keys(given).toArray()).toEqual(wanted.slice(0, limit));
    });
    await fc.assert(property, { seed: 7, numRuns: 40 });
  });

  it('keeps a scan in order when reverse, from JavaScript, is no boolean', async () => {
    await using app = await testApp(keeper, { partitions: 4 });
    const keys = [...'abcdefgh'];
    await app.send(
      rows,
      keys.map((key) => ({ key, value: 1n })),
    );
    const scan = (reverse) => app.store(latest).keys({ reverse }).toArray();
    expect([await scan(1), await scan(null)]).toEqual([keys.toReversed(), keys]);
  });

  it('reads windows, versions and global tables', async () => {
    await using app = await testApp(keeper, { partitions: 3, instances: 2 });
    await app.send(
      rows,
      [0, 60_000, 120_000].map((timestamp, i) => ({ key: 'k', value: BigInt(i), timestamp })),
    );
    await app.send(names, [{ key: 'k', value: { $value: 'no tag' } }]);
    expect(await app.store(minutes).fetch('k', { from: 60_000, to: Infinity })).toEqual([
      [{ key: 'k', start: 60_000, end: 120_000 }, 1n],
      [{ key: 'k', start: 120_000, end: 180_000 }, 2n],
    ]);
    expect(await app.store(minutes).entries().toArray()).toHaveLength(3);
    expect(await app.store(versions).get('k', { asOf: 70_000 })).toMatchObject({ value: 1n, timestamp: 60_000 });
    const global = keyValueStore('all-names', { key: string(), value: json() });
    expect(await app.store(global).get('k')).toEqual({ $value: 'no tag' });
  });

  it('refuses the arguments that a transformer would be refused', async () => {
    await using app = await testApp(keeper, { partitions: 4, instances: 2 });
    expect(() => app.store(latest).entries({ prefx: 'a' })).toThrow('WEIR_BAD_ARGUMENT');
    await expect(app.store(versions).get('k', { asOf: new Date() })).rejects.toThrow('WEIR_BAD_ARGUMENT');
  });

  it('names the stores when asked for another', async () => {
    await using app = await testApp(keeper);
    expect(() => app.store(keyValueStore('other', { key: string(), value: json() }))).toThrow(
      /WEIR_UNKNOWN_STORE: the topology has no store "other". Its stores: "latest", /,
    );
  });
});
