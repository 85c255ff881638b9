import { describe, expect, it, vi } from 'vitest';
import { json, keyValueStore, nullable, safeInt64, string, topic, tumbling, windowStore } from 'weir-streams';
import { z } from 'zod';
import { brokers, uniqueName } from './broker.js';
import { connectTo, withAdmin } from './kafka-fixture.js';
import { BY, range, stage } from '../keys/fixture.js';

const text = (name, partitioner = undefined) => topic(name, { key: string(), value: json(), partitioner });
const out = topic('out', { key: string(), value: nullable(json()) });
const users = range(1000, (i) => [`user-${i}`, i, 1000]);
const orders = range(1000, (i) => [`user-${i}`, i, 2000]);
const rows = keyValueStore('rows', { key: string(), value: json() });
const counts = keyValueStore('counts', { key: string(), value: safeInt64() });

const join =
  ({ ordersBy = undefined, usersBy = undefined, rekeys = false } = {}) =>
  (builder) => {
    const stream = builder.stream(text('orders', ordersBy));
    (rekeys ? stream.selectKey((id) => `user-${id}`) : stream)
      .leftJoin(builder.table(text('users', usersBy), { name: 'rows' }), (order, user) => order === user, { name: 'j' })
      .to(out);
  };
const count = (by) => (builder) => builder.stream(text('orders', by)).groupByKey().count({ name: 'counts' }).to(out);

const misplaced = (line) => ({ code: 'WEIR_MISPLACED_KEYS', message: expect.stringContaining(line) });
const matches = async (app) => (await app.read(out)).filter(({ value }) => value).length;
const repartitions = async (app) => (await app.internalTopics()).filter((name) => name.endsWith('-repartition')).sort();

const open = () => stage({ connect: () => connectTo(brokers()), uniqueName }, ['orders', 'users', 'out']);
async function filled(ordersBy, usersBy) {
  const app = await open();
  await app.produce('users', users, BY[usersBy]);
  await app.produce('orders', orders, BY[ordersBy]);
  return app;
}

describe('two inputs that are placed differently', () => {
  it.each([
    ['crc32', 'crc32'],
    ['fnv1a', 'fnv1a'],
    ['legacy', 'unknown'],
    ['twoPartitions', 'unknown'],
  ])('stop before any result, with the line that then joins them all: %s', async (producer, line) => {
    const app = await filled('murmur2', producer);
    await expect(app.run(join(), { onError: 'skip' })).rejects.toMatchObject(
      misplaced(`In topic("users", { ... }), write partitioner: '${line}'`),
    );
    expect([await app.read(out), await app.internalTopics()]).toEqual([[], []]);

    const running = await app.run(join({ usersBy: line }));
    expect(await matches(app)).toBe(1000);
    expect(await repartitions(app)).toEqual(['users-by-key-repartition']);
    expect(await running.store(rows).get('user-7')).toBe(7);
  });

  it('stop when the keys come after the start, on any instance, and show none of them', async () => {
    const app = await open();
    const instances = [await app.run(join(), { onError: 'skip' }), await app.run(join(), { onError: 'skip' })];
    await app.produce('users', users, BY.crc32);
    await instances[0].caughtUp();
    await app.produce('orders', orders.slice(0, 50));
    const errors = await Promise.all(instances.map(({ done }) => done.catch((error) => error)));
    expect(errors).toMatchObject(Array(2).fill(misplaced(`topic("users", { ... }), write partitioner: 'crc32'`)));
    expect(errors[0].message).not.toContain('user-');
    expect((await app.read(out)).filter(({ value }) => !value)).toEqual([]);
  });

  it('stop if each has a partitioner of its own', async () => {
    const app = await open();
    await app.produce('users', users, BY.digits);
    await app.produce('orders', orders, (key) => 3 - BY.digits(key));
    await expect(app.run(join())).rejects.toMatchObject(misplaced("partitioner: 'unknown'"));
  });
});

describe('two inputs that are placed alike', () => {
  it.each(['crc32', 'legacy', 'digits'])('join where they lie, and answer queries: %s', async (producer) => {
    const app = await filled(producer, producer);
    const [first, second] = [await app.run(join()), await app.run(join())];
    await app.produce('users', [['user-1001', 1001, 3000]], BY[producer]);
    await app.produce('orders', [['user-1001', 1001, 4000]], BY[producer]);
    await second.caughtUp();
    expect([await matches(app), await repartitions(app)]).toEqual([1001, []]);
    const keys = [...users.slice(0, 20).map(([key]) => key), 'user-5000'];
    expect(await Promise.all(keys.map((key) => first.store(rows).get(key)))).toEqual([
      ...range(20, (i) => i),
      undefined,
    ]);
  });

  it('stop at a key that a partitioner of their own has put in two places', async () => {
    const app = await filled('digits', 'digits');
    const running = await app.run(join());
    await app.produce('orders', [['user-5', 5, 3000]], () => 2);
    await expect(running.done).rejects.toMatchObject(misplaced('at partition 2 offset 250'));
    expect((await app.read(out)).length).toBe(1000);
  });
});

describe('a stream with a new key', () => {
  it('follows the partitioner of the table that it joins', async () => {
    const app = await filled('turns', 'crc32');
    await expect(app.run(join({ rekeys: true }))).rejects.toMatchObject(misplaced("partitioner: 'crc32'"));
    await app.run(join({ rekeys: true, usersBy: 'crc32' }));
    expect([await matches(app), await repartitions(app)]).toEqual([1000, ['j-repartition']]);
  });

  it('meets a table whose partitioner looks at the value', async () => {
    const app = await filled('turns', 'digits');
    await app.run(join({ rekeys: true, usersBy: (_, id, count) => id % count }));
    expect(await matches(app)).toBe(1000);
  });
});

describe('one input', () => {
  const clicks = range(3000, (i) => [`user-${Math.floor(i / 3)}`, i]);

  it('stops an aggregate whose keys go round the partitions, which is right once that is said', async () => {
    const app = await open();
    await app.produce('orders', clicks, BY.turns);
    await expect(app.run(count(undefined))).rejects.toMatchObject(misplaced("partitioner: 'unknown'"));
    const running = await app.run(count('unknown'));
    expect(await running.store(counts).values().toArray()).toEqual(Array(1000).fill(3));
  });

  it('stops at one stray key deep in a backlog, and goes on with its state once that is said', async () => {
    const app = await open();
    await app.produce(
      'orders',
      range(20_000, (i) => [`user-${i % 1000}`, 'x'.repeat(40)]),
    );
    await app.produce('orders', [['user-1', 0]], (key) => (BY.murmur2(key) + 1) % 4);
    await expect(app.run(count(undefined))).rejects.toMatchObject(misplaced("partitioner: 'unknown'"));
    const running = await app.run(count('unknown'));
    expect(
      await running
        .store(counts)
        .values()
        .reduce((sum, one) => sum + one, 0),
    ).toBe(20_001);
    expect(await running.store(counts).get('user-1')).toBe(21);
  });

  it('goes on with its state once it is told that a few hot keys have a partition of their own', async () => {
    const app = await open();
    const hot = range(30, (i) => [`vip-${i % 10}`, 0]);
    await app.produce('orders', clicks);
    await (await app.run(count(undefined))).stop();
    await app.produce('orders', hot, () => 0);
    await expect(app.run(count(undefined))).rejects.toMatchObject(misplaced('give that function instead'));
    const running = await app.run(count((key) => (key.startsWith('vip') ? 0 : BY.murmur2(key))));
    expect(await running.store(counts).values().toArray()).toEqual(Array(1010).fill(3));
    await app.produce('orders', hot.slice(0, 1), () => 1);
    await expect(running.done).rejects.toMatchObject({ code: 'WEIR_MISPLACED_KEYS' });
  });

  it('takes records as large as its topic does through a repartition', async () => {
    const app = await open();
    const name = app.topicNames.orders;
    const configEntries = [{ name: 'max.message.bytes', value: '3000000' }];
    await withAdmin(brokers(), (admin) => admin.alterConfigs({ resources: [{ type: 2, name, configEntries }] }));
    await vi.waitFor(() => app.produce('orders', [['a', 'x'.repeat(2_900_000)]]), { timeout: 20_000 });
    expect(await (await app.run(count('unknown'))).store(counts).get('a')).toBe(1);
  });

  it('lets a bad record lie anywhere, since it reaches no store', async () => {
    const app = await open();
    await app.produce('orders', clicks);
    await app.produce('orders', [['user-1', 'no number']], (key) => (BY.murmur2(key) + 1) % 4);
    const numbers = topic('orders', { key: string(), value: json(z.number()) });
    const running = await app.run((builder) => builder.stream(numbers).groupByKey().count({ name: 'counts' }), {
      onError: 'skip',
    });
    expect(await running.store(counts).get('user-1')).toBe(3);
  });

  it('is refused a repartition that would take its records away from their rows', async () => {
    const app = await open();
    await app.produce('orders', clicks, BY.crc32);
    await (await app.run(count(undefined))).stop();
    await expect(app.run(count('unknown'))).rejects.toMatchObject(misplaced('The rows of the store "counts"'));
    await app.produce('orders', [['user-1', 0]], BY.crc32);
    expect(await (await app.run(count('crc32'))).store(counts).get('user-1')).toBe(4);
  });

  it('stops when its producer has changed its partitioner, though the old records are gone', async () => {
    const app = await open();
    await app.produce('orders', clicks, BY.crc32);
    await (await app.run(count(undefined))).stop();
    const partitions = range(4, (partition) => ({ topic: app.topicNames.orders, partition }));
    const ends = await app.log.listOffsets(partitions, 'end');
    await app.log.deleteRecords(partitions.map((at, i) => ({ ...at, offset: ends[i] })));
    await app.produce('orders', clicks);
    await expect(app.run(count(undefined))).rejects.toMatchObject(misplaced('The rows of the store "counts"'));
  });

  it('may lie anywhere if no result depends on that', async () => {
    const app = await open();
    await app.produce('orders', clicks, BY.turns);
    const note = () => ({
      transform: ({ key, value }, { store }) => (store(rows).put(`${key}/${value}`, 1), { value }),
    });
    const running = await app.run((builder) =>
      builder
        .stream(text('orders'))
        .transformValues(note, { stores: [rows], local: true })
        .to(out),
    );
    expect((await app.read(out)).length).toBe(3000);
    const found = await Promise.all(range(12, (i) => running.store(rows).get(`user-${Math.floor(i / 3)}/${i}`)));
    expect(found).toEqual(Array(12).fill(1));
  });
});

describe('JSON keys', () => {
  const Key = z.object({ tenant: z.string(), id: z.number() });
  const SPELLINGS = {
    'in another order': (id) => `{"tenant":"é","id":${id}}`,
    'with blanks and escapes': (id) => `{"tenant": "\\u00e9", "id": ${id}}`,
    'in every way at once': (id) => [`{"id":${id}.0,"tenant":"é"}`, ` { "tenant":"é", "id":${id} }`][id % 2],
  };
  const everyWay = Object.entries(SPELLINGS).flatMap(([how, spell]) => [
    [how, 'a schema', json(Key), spell],
    [how, 'no schema', json(), spell],
  ]);

  it.each(everyWay)('meet in joins and queries, %s and with %s', async (_, __, key, spell) => {
    const app = await open();
    await app.produce(
      'users',
      range(500, (i) => [spell(i), i, 1000]),
      BY.crc32,
    );
    await app.produce('orders', orders.slice(0, 500));
    const running = await app.run((builder) =>
      builder
        .stream(text('orders'))
        .selectKey((id) => ({ id, tenant: 'é' }))
        .join(builder.table(topic('users', { key, value: json() }), { name: 'rows' }), (a, b) => a === b, { name: 'j' })
        .selectKey((_, { id }) => `${id}`)
        .to(out),
    );
    expect(await matches(app)).toBe(500);
    const found = range(20, (id) => running.store(rows).get(id % 2 ? { id, tenant: 'é' } : { tenant: 'é', id }));
    expect(await Promise.all(found)).toEqual(range(20, (id) => id));
  });

  it('are counted as one, whichever producer spelt them, and written in one way', async () => {
    const app = await open();
    const source = topic('orders', { key: json(), value: json() });
    const totals = topic('out', { key: json(), value: safeInt64() });
    const spellings = Object.values(SPELLINGS);
    await app.produce(
      'orders',
      range(300, (i) => [spellings[i % 3](Math.floor(i / 3)), i]),
    );
    const running = await app.run((builder) => {
      const grouped = builder.stream(source).groupByKey();
      grouped.count({ name: 'counts' }).to(totals);
      grouped.windowedBy(tumbling('1h')).count({ name: 'hourly' });
    });
    expect(await running.store(counts).values().toArray()).toEqual(Array(100).fill(3));
    const hourly = windowStore('hourly', { key: json(), value: safeInt64(), size: '1h', retention: '1h' });
    expect((await running.store(hourly).fetch({ tenant: 'é', id: 5 })).map(([, total]) => total)).toEqual([3]);
    const written = await app.read({ ...totals, key: string() });
    expect(new Set(written.map(({ key }) => key))).toEqual(new Set(range(100, (id) => `{"id":${id},"tenant":"é"}`)));
  });

  it('keep all their digits', async () => {
    const app = await open();
    const ids = range(100, (i) => 1234567890123456700n + BigInt(i));
    await app.produce(
      'orders',
      [...ids, ...ids].map((id) => [`{"id":${id}}`, 0]),
    );
    const running = await app.run((builder) =>
      builder
        .stream(topic('orders', { key: json(), value: json() }))
        .groupByKey()
        .count({ name: 'counts' }),
    );
    expect(await running.store(counts).entries().toArray()).toEqual(ids.map((id) => [{ id }, 2]));
  });

  it('go on in the order that an output already has', async () => {
    const app = await open();
    await app.produce('out', [['{"tenant":"é","id":1}', 0]]);
    await app.produce('orders', [['a', 1, 2000]]);
    const copies = topic('out', { key: json(), value: json() });
    await app.run((builder) =>
      builder
        .stream(text('orders'))
        .selectKey((id) => ({ id, tenant: 'é' }))
        .to(copies),
    );
    expect((await app.read(out)).map(({ key }) => key)).toEqual(Array(2).fill('{"tenant":"é","id":1}'));
  });
});
