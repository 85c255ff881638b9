import { setImmediate } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { bytes, defineTopology, int32, json, nullable, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { graphOf } from '../../../src/topology/topology.js';
import { byKey, replay } from '../../faults/by-key.js';
import { Random } from '../../faults/random.js';
import { exerciseShop, shop, shopChanges } from './shop.js';

const [orders, users, output] = ['orders', 'users', 'out'].map((name) =>
  topic(name, { key: string(), value: string() }),
);
const pair = (left, right) => `${left},${right}`;
/** An order `ann:1` refers to the user `ann`. */
const foreignKey = (order) => (order.includes(':') ? order.split(':')[0] : null);

async function launch(define, options) {
  const app = await testApp(defineTopology('t', define), { now: 0, ...options });
  onTestFinished(() => app.stop());
  return {
    app,
    send: (to, ...records) =>
      app.send(
        to,
        records.map(([key, value, timestamp, headers]) => ({ key, value, timestamp, headers })),
      ),
    read: async () => (await app.read(output)).map(({ key, value }) => [key, value]),
  };
}

const start = (method, options, tables = {}) =>
  launch((builder) => {
    const left = builder.table(orders, { name: 'orders', ...tables });
    const right = builder.table(users, { name: 'users', ...tables });
    left[method](right, pair, { name: 'j', foreignKey }).to(output);
  }, options);

it('gives the result of each version of a row that changes again before its answer has come', async () => {
  const { app, send, read } = await start('join', { partitions: 4, instances: 2 });
  await send(users, ['ann', 'Ann'], ['bob', 'Bob'], ['cy', 'Cy']);
  await send(orders, ['o', 'ann:1', 1], ['o', 'bob:1', 2], ['o', 'cy:1', 3], ['o', 'ann:2', 4]);
  expect((await read()).map(([, value]) => value)).toEqual(['ann:1,Ann', 'bob:1,Bob', 'cy:1,Cy', 'ann:2,Ann']);
  await send(users, ['bob', 'Bobby'], ['cy', null], ['ann', 'Anne']);
  expect((await read()).slice(4)).toEqual([['o', 'ann:2,Anne']]);
  const references = topic('t-j-references-changelog', { key: bytes(), value: nullable(bytes()) });
  const rows = (await app.read(references)).map(({ key, value }) => ({ key: key.toString('latin1'), value }));
  expect([...replay(rows).keys()]).toEqual(['o']);
});

it('lets no answer undo a later one, when the versions of a row have one time and any may come first', async () => {
  const { send, read } = await start('join', { partitions: 4, instances: 2 });
  await send(users, ['ann', 'Ann'], ['bob', 'Bob'], ['cy', 'Cy']);
  await send(orders, ['o', 'ann:1'], ['o', 'bob:1'], ['o', 'cy:1'], ['o', 'ann:1']);
  await send(users, ['bob', 'Bobby'], ['cy', null], ['ann', 'Anne']);
  expect((await read()).slice(-2)).toEqual([
    ['o', 'ann:1,Ann'],
    ['o', 'ann:1,Anne'],
  ]);
});

it('lets no answer bring back a row that was deleted, or lost its reference, while it was on its way', async () => {
  const { send, read } = await start('leftJoin', { partitions: 4 });
  await send(users, ['ann', 'Ann']);
  await send(orders, ['gone', 'ann:1'], ['gone', null], ['guest', 'ann:1'], ['guest', 'none']);
  await send(users, ['ann', 'Anne']);
  expect(Object.fromEntries(byKey((await read()).map(([key, value]) => ({ key, value }))))).toEqual({
    gone: ['ann:1,Ann', null],
    guest: ['ann:1,Ann', 'none,null'],
  });
});

it('takes a right value of no bytes for a row', async () => {
  const { send, read } = await start('join');
  await send(users, ['ann', '']);
  await send(orders, ['o', 'ann:1']);
  expect(await read()).toEqual([['o', 'ann:1,']]);
});

it('stamps a left change with the later of the two times and a right change with its own, and keeps its headers', async () => {
  const { app, send } = await start('join');
  const from = (name) => [['from', Buffer.from(name)]];
  await send(users, ['ann', 'Ann', 50]);
  await send(orders, ['o', 'ann:1', 10, from('order')]);
  await send(users, ['ann', 'Anne', 5, from('user')]);
  expect((await app.read(output)).map(({ timestamp, headers }) => [timestamp, headers])).toEqual([
    [50, from('order')],
    [5, from('user')],
  ]);
});

it('ignores an earlier version of a row on either side', async () => {
  const { send, read } = await start('join', {}, { history: 1000 });
  await send(users, ['ann', 'Ann', 50], ['bob', 'Bob', 50]);
  await send(orders, ['o', 'ann:1', 50]);
  await send(orders, ['o', 'bob:1', 40]);
  await send(users, ['ann', 'Earlier', 40]);
  expect(await read()).toEqual([['o', 'ann:1,Ann']]);
});

it('tells each of many referring rows of each change once and in order, through a crash half way', async () => {
  const { app, send, read } = await launch(
    (builder) =>
      builder
        .table(orders, { name: 'orders' })
        .join(builder.table(users, { name: 'users' }), (_, user) => user.trim(), { name: 'j', foreignKey })
        .to(output),
    { partitions: 2, memory: '16MB' },
  );
  const responses = () => app.status.nodes.find(({ name }) => name === 'j-responder').out;
  const keys = Array.from({ length: 1000 }, (_, i) => `o${i}`);
  await send(orders, ...keys.map((key) => [key, 'ann:1']));
  // So large that the responses take many commits.
  const interrupted = send(users, ['ann', 'Ann'.padEnd(20_000)], ['ann', 'Anne'], ['ann', null]).catch(() => {});
  while (responses() < 1500) await setImmediate();
  await app.crash({ wipeState: true });
  await interrupted;
  expect(responses()).toBeGreaterThan(2000);
  expect(responses()).toBeLessThan(3000);
  const heard = byKey((await read()).map(([key, value]) => ({ key, value })));
  expect(heard).toEqual(new Map(keys.map((key) => [key, ['Ann', 'Anne', null]])));
});

it('ends at what plain maps give, on 4 partitions and 3 instances', async () => {
  await using app = await testApp(shop, { partitions: 4, instances: 3 });
  expect(await exerciseShop(app, shopChanges(new Random(1), 900), 3)).toBeGreaterThan(50);
});

it('joins the rows that a suppressed table has let out, not those that it holds back', async () => {
  const { send, read } = await launch((builder) =>
    builder
      .table(orders, { name: 'orders' })
      .suppress({ name: 'held', wait: 10 })
      .join(builder.table(users, { name: 'users' }), pair, { name: 'j', foreignKey })
      .to(output),
  );
  await send(orders, ['o', 'ann:1', 0], ['x', 'none', 10], ['o', 'bob:2', 11]);
  await send(users, ['ann', 'Ann']);
  expect(await read()).toEqual([['o', 'ann:1,Ann']]);
});

it('does not hold up a join of streams after it for a row whose result is skipped', async () => {
  const failOn = (bad) => (value) => (value === bad ? JSON.parse('{') : value);
  const events = topic('events', { key: string(), value: string() });
  const { app, send, read } = await launch(
    (builder) =>
      builder
        .table(orders, { name: 'orders' })
        .join(
          builder.table(users, { name: 'users' }).mapValues((user) => (user === 'Mapped' ? new Map() : user)),
          failOn('ann:bad'),
          { name: 'j', foreignKey },
        )
        .toStream()
        .leftJoin(builder.stream(events), pair, { name: 'paid', after: 10, grace: 0 })
        .to(output),
    { onError: 'skip' },
  );
  await send(users, ['ann', 'Ann', 0], ['bob', 'Mapped', 0]);
  await send(orders, ['o1', 'ann:bad', 1], ['o2', 'bob:1', 1], ['o3', 'ann:1', 2]);
  await send(events, ['other', 'x', 13]);
  expect(await read()).toEqual([['o3', 'ann:1,null']]);
  expect(app.status.nodes.filter(({ failed }) => failed > 0).map(({ name }) => name)).toEqual(['j-responder', 'j']);
});

it('joins a table with itself', async () => {
  const { send, read } = await launch(
    (builder) => {
      const staff = builder.table(users, { name: 'staff' });
      staff.leftJoin(staff, pair, { name: 'with-boss', foreignKey }).to(output);
    },
    { partitions: 3 },
  );
  await send(users, ['ann', 'bob:1'], ['bob', 'cy:1'], ['cy', 'cy:1']);
  await send(users, ['bob', 'none']);
  const rows = replay((await read()).map(([key, value]) => ({ key, value })));
  expect(Object.fromEntries(rows)).toEqual({ ann: 'bob:1,none', bob: 'none,null', cy: 'cy:1,cy:1' });
});

it('joins tables whose keys and partitions differ, and feeds a regrouping', async () => {
  const shops = topic('shops', { key: int32(), value: json() });
  const { send, read } = await launch(
    (builder) => {
      const wide = builder.stream(shops).repartition({ name: 'wide', partitions: 5 }).toTable({ name: 'shops' });
      builder
        .table(orders, { name: 'orders' })
        .join(wide, (_, shop) => shop.city, { name: 'j', foreignKey: Number })
        .groupBy((city) => city)
        .count({ name: 'per-city' })
        .mapValues(String)
        .to(output);
    },
    { partitions: 2 },
  );
  await send(orders, ...['1', '1', '2', '3', '4'].map((shop, i) => [`o${i}`, shop]));
  await send(shops, [1, { city: 'x' }], [2, { city: 'x' }], [3, { city: 'y' }]);
  await send(shops, [1, { city: 'y' }]);
  expect(Object.fromEntries(await read())).toEqual({ x: '1', y: '3' });
});

it.each([
  ['join', { foreignKey }, 'WEIR_BAD_NAME'],
  ['join', { name: 'j', foreignKey: 'user' }, 'foreignKey of join() must be a function'],
  ['outerJoin', { name: 'j', foreignKey }, 'Use leftJoin()'],
])('refuses %s with %j', (method, options, message) => {
  const topology = defineTopology('t', (builder) =>
    builder.table(orders, { name: 'a' })[method](builder.table(users, { name: 'b' }), pair, options),
  );
  expect(() => graphOf(topology)).toThrow(message);
});
