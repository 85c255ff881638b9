import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { json, keyValueStore, nullable, safeInt64, string, topic, tumbling } from 'weir-streams';
import { z } from 'zod';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { withOrigin } from '../../src/operators/origin-header.js';
import { codecOf, respelt } from '../../src/serde/codec.js';
import { DEFAULT_KEY } from '../../src/serde/default-key.js';
import { events, event, out, START, start } from '../time/fixture.js';
import { BY, range, stage } from './fixture.js';

const reversed = (value) =>
  Array.isArray(value)
    ? value.map(reversed)
    : typeof value === 'object' && value !== null
      ? Object.fromEntries(
          Object.entries(value)
            .map(([name, field]) => [name, reversed(field)])
            .reverse(),
        )
      : value;

describe('a JSON key', () => {
  it.each([
    ['json()', json()],
    ['no serde', DEFAULT_KEY],
  ])('has one text with %s, which comes back as that key', (_, serde) => {
    const { encodeKey, decodeKey } = codecOf(serde);
    const keys = fc.dictionary(fc.string({ maxLength: 2 }), fc.jsonValue({ maxDepth: 3 }));
    const property = fc.property(keys, (given) => {
      const key = JSON.parse(
        JSON.stringify(given, (_, one) => (typeof one === 'number' && Math.abs(one) > 2 ** 53 - 1 ? 1 : one)),
      );
      expect(encodeKey(reversed(key))).toBe(encodeKey(key));
      expect(decodeKey(encodeKey(key))).toEqual(key);
    });
    fc.assert(property, { seed: 17, numRuns: 300 });
  });

  it("comes back from a repartition and a store with its schema's types", async () => {
    const Key = z.object({ n: z.coerce.bigint(), day: z.coerce.date() });
    const [key, serde, seen] = [{ n: 5n, day: new Date(START) }, json(Key), []];
    const app = await start((builder) =>
      builder
        .stream(events)
        .groupBy(() => key, { key: serde })
        .count({ name: 'totals' })
        .toStream()
        .forEach((_, group) => void seen.push(group)),
    );
    await app.send(events, [event('a', START)]);
    const stored = await app
      .store(keyValueStore('totals', { key: serde, value: safeInt64() }))
      .keys()
      .toArray();
    expect([seen, stored]).toEqual([[key], [key]]);

    const doubling = codecOf(json(z.number().transform((n) => 2 * n)));
    expect(doubling.decodeKey(doubling.encodeKey(4))).toBe(4);
  });

  it('is refused if it contains itself', () => {
    const key = { a: {}, b: {} };
    key.a = key.b = key;
    expect(() => codecOf(json()).encodeKey(key)).toThrow('contains itself');
  });

  it('must keep to one order where only that order can find its state', () => {
    const { encodeKey } = codecOf(respelt(json(), { asGiven: true }));
    expect(encodeKey({ z: 1, a: 2 })).toBe('{"z":1,"a":2}');
    expect(() => encodeKey({ a: 2, z: 1 })).toThrow(expect.objectContaining({ code: 'WEIR_MISPLACED_KEYS' }));
  });

  it('bounds a scan only in the order that rows are sorted by', async () => {
    const totals = keyValueStore('totals', { key: json(), value: safeInt64() });
    const app = await start((builder) =>
      builder
        .stream(events)
        .groupBy(({ id }, tenant) => ({ tenant, id }), { key: json() })
        .count({ name: 'totals' }),
    );
    await app.send(events, [event('b', START, { id: 1 }), event('a', START, { id: 2 })]);
    expect(() => app.store(totals).keys({ gte: { tenant: 'b', id: 0 } })).toThrow('make each key an array');
    expect(
      await app
        .store(totals)
        .keys({ gte: { id: 2, tenant: '' } })
        .toArray(),
    ).toEqual([{ id: 2, tenant: 'a' }]);
  });

  it('is still checked for nulls, and deletes a row, when its topic is read through a repartition', async () => {
    const source = topic('source', { key: json(), value: json() });
    const rows = keyValueStore('rows', { key: json(), value: json() });
    const tables = await start((builder) => builder.table(source, { name: 'rows' }), { partitions: 4 });
    await tables.send(source, [
      { key: { b: 1, a: 1 }, value: 1 },
      { key: { b: 2, a: 2 }, value: 2 },
    ]);
    await tables.send(source, [{ key: { a: 1, b: 1 }, value: null }]);
    expect(await tables.store(rows).values().toArray()).toEqual([2]);

    const streams = await start((builder) => builder.stream(source).groupByKey().count({ name: 'n' }));
    await expect(streams.send(source, [{ key: {}, value: null }])).rejects.toThrow('The value is null');
  });
});

describe('a topic that is read through a repartition', () => {
  const refuse = () => {
    throw new Error('no');
  };
  async function open(serdes, look, options = undefined) {
    const cluster = new EmbeddedCluster();
    const app = await stage({ connect: () => cluster.connect(), uniqueName: (name) => name }, ['in', 'letters']);
    await app.produce('in', [['{"tenant": "t", "id": 5}', 'http://a/']]);
    const source = topic('in', { key: json(), ...serdes });
    await app.run((builder) => builder.stream(source).peek(look).groupByKey().count({ name: 'n' }), options);
    return app;
  }

  it.each([
    ['a schema that makes a class', json(z.string().transform((text) => new URL(text))), new URL('http://a/')],
    ['a serde that only reads', { format: 'text', serialize: refuse, deserialize: String }, '"http://a/"'],
  ])('gives the keys and values that its serdes made: %s', async (_, value, expected) => {
    const seen = [];
    await open({ key: json(z.object({ id: z.coerce.bigint() })), value }, (one, key) => void seen.push([key, one]));
    expect(seen).toEqual([[{ id: 5n }, expected]]);
  });

  it('gives the origin and headers of its input', async () => {
    const seen = [];
    await open({ value: json() }, (_, __, { origin, headers }) => void seen.push([origin, headers]));
    expect(seen).toEqual([[{ topic: 'keys.in', partition: BY.murmur2('{"tenant": "t", "id": 5}'), offset: 0 }, []]]);
    const [[name, bytes]] = withOrigin([], { topic: 'in', partition: 3, offset: 5 });
    expect([name, bytes.toString('hex')]).toEqual(['weir-origin', '01000000034014000000000000']);
  });

  it('has dead letters with the bytes of its input', async () => {
    const value = json(z.string().transform((text) => Buffer.from(text)));
    const app = await open({ value }, refuse, { onError: { deadLetter: 'keys.letters' } });
    expect(await app.read(topic('letters', { key: string(), value: string() }))).toMatchObject([
      { key: '{"tenant": "t", "id": 5}', value: '"http://a/"' },
    ]);
  });
});

describe('a new key with no serde', () => {
  const totals = keyValueStore('totals', { value: safeInt64() });
  const keys = [
    -1e300,
    -2,
    -0.5,
    0,
    2,
    10,
    2 ** 60,
    '2',
    2n,
    2n ** 70n,
    true,
    new Date(2),
    Buffer.from('2'),
    [2],
    { id: 2 },
  ];

  it('may be anything that a store holds, and keeps its type through repartitions, windows and queries', async () => {
    const closed = [];
    const app = await start(
      (builder) => {
        const grouped = builder.stream(events).groupBy(({ i }) => keys[i], { name: 'by' });
        grouped.count({ name: 'totals' });
        const hourly = grouped.windowedBy(tumbling('1h')).count({ name: 'hourly', emit: 'close' });
        hourly.toStream().forEach((count, { key }) => void closed.push([key, count]));
      },
      { partitions: 4 },
    );
    await app.send(
      events,
      range(2 * keys.length, (i) => event(`k${i}`, START, { i: i % keys.length })),
    );
    await app.finish();
    expect(closed).toHaveLength(keys.length);
    expect(closed).toEqual(expect.arrayContaining(keys.map((key) => [key, 2])));
    expect(await Promise.all([...keys, -0].map((key) => app.store(totals).get(key)))).toEqual(
      [...keys, 0].map(() => 2),
    );
    expect(await app.store(totals).keys({ gte: -2, lt: 11 }).toArray()).toEqual([-2, -0.5, 0, 2, 10]);
  });

  it.each([
    ['é', 'c3a9'],
    [2, 'ff01c000000000000000'],
    [-2, 'ff013fffffffffffffff'],
    [{ b: true, a: 1 }, `ff02${Buffer.from('{"a":1,"b":true}').toString('hex')}`],
  ])('has the bytes that it is stored with: %s', (key, hex) => {
    expect(Buffer.from(DEFAULT_KEY.serialize(key)).toString('hex')).toBe(hex);
    expect(DEFAULT_KEY.deserialize(Buffer.from(hex, 'hex'))).toEqual(key);
  });

  it('is a bad record if it is NaN', async () => {
    const app = await start((builder) =>
      builder
        .stream(events)
        .groupBy(() => NaN)
        .count({ name: 'totals' }),
    );
    await expect(app.send(events, [event('a', START)])).rejects.toThrow('NaN');
  });
});

describe("a topic's partitioner", () => {
  const open = () => {
    const cluster = new EmbeddedCluster();
    return stage({ connect: () => cluster.connect(), uniqueName: (name) => name }, ['in', 'out']);
  };
  const copyTo = (partitioner) => (builder) =>
    builder
      .stream(topic('in', { key: string(), value: json() }))
      .to(topic('out', { key: string(), value: json(), partitioner }));

  it.each([
    [undefined, BY.murmur2],
    ['unknown', BY.murmur2],
    ['crc32', BY.crc32],
    ['fnv1a', BY.fnv1a],
    [(_, value, count) => value % count, BY.digits],
  ])('places what weir writes: %s', async (partitioner, place) => {
    const app = await open();
    const records = range(200, (i) => [`é-${i}`, i]);
    await app.produce('in', records);
    await app.run(copyTo(partitioner));
    expect(await app.placesIn('out')).toEqual(new Map(records.map(([key]) => [key, place(key)])));
  });

  it.each([4, -1, 0.5, undefined, Promise.resolve(0)])('makes a bad record if it gives %s', async (given) => {
    const app = await open();
    await app.produce('in', [['a', 1]]);
    await expect(app.run(copyTo(() => given))).rejects.toThrow('must give a whole number from 0 to 3');
  });

  it('places what a test sends, so that a join is tried as it will run', async () => {
    const [left, right] = [
      ['left', 'crc32'],
      ['right', 'fnv1a'],
    ].map(([name, partitioner]) => topic(name, { key: string(), value: nullable(json()), partitioner }));
    const app = await start(
      (builder) =>
        builder
          .stream(left)
          .join(builder.table(right, { name: 'rows' }), (a, b) => a + b)
          .to(out),
      { partitions: 7 },
    );
    for (const side of [right, left])
      await app.send(
        side,
        range(50, (i) => ({ key: `k${i}`, value: i })),
      );
    expect(await app.latest()).toEqual(Object.fromEntries(range(50, (i) => [`k${i}`, 2 * i])));
  });

  it('must be one that weir knows', () => {
    expect(() => topic('t', { value: json(), partitioner: 'crc' })).toThrow(`The partitioner of topic "t" is "crc"`);
  });
});
