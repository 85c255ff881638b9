import { expect, test } from 'vitest';
import { sessionStore, string, topic, tumbling, windowStore } from 'weir-streams';
import { append, run, text } from './windows-fixture.js';

const output = topic('out', text);
const serdes = { key: string(), value: string() };
const listed = (pairs) => pairs.map(([{ key, start, end }, value]) => `${key}[${start},${end}]=${value}`).join(' ');

/** Gives a function that runs some code on the store, within a transformer's call at some time. */
async function using(definition, before = () => {}, options = {}) {
  let code, result;
  const transformer = () => ({
    transform: async (_, context) => void (result = await code?.(context.store(definition))),
  });
  const running = await run(
    output,
    (stream) => {
      stream.to(output);
      before(stream);
      stream.filter((value) => value === 'call').transformValues(transformer, { name: 'user', stores: [definition] });
    },
    options,
  );
  const at = async (time, given) => ((code = given), await running.step(`null:call@${time}`), result);
  return { ...running, at };
}

test('a window store keeps keys apart, and fetches by start in either direction', async () => {
  const { at } = await using(windowStore('w', { ...serdes, size: 10, retention: '1h' }));
  await at(0, (store) => {
    for (let start = 0; start < 200; start++) store.put('a', start, `v${start}`);
    store.put('a\0', 5, 'other');
    store.put('b', 2 ** 40, 'far');
    store.delete('a', 6);
  });
  await at(0, async (store) => {
    expect([store.get('a', 5), store.get('a', 6)]).toEqual(['v5', undefined]);
    expect(listed(store.fetch('a', { from: 5, to: 7 }))).toBe('a[5,15]=v5 a[7,17]=v7');
    expect(listed(store.fetch('a', { reverse: true, limit: 1 }))).toBe('a[199,209]=v199');
    expect([store.fetch('a').length, store.fetch('a', { reverse: true }).length]).toEqual([199, 199]);
    expect(listed(await store.entries({ prefix: 'a\0' }).toArray())).toBe('a\0[5,15]=other');
    expect(listed(await store.entries({ reverse: true, limit: 1 }).toArray())).toBe(
      `b[${2 ** 40},${2 ** 40 + 10}]=far`,
    );
  });
});

test('a session store fetches the sessions that overlap a span', async () => {
  const { at } = await using(sessionStore('s', { ...serdes, retention: 100 }));
  const found = await at(0, (store) => {
    for (const [start, end] of [
      [0, 4],
      [3, 5],
      [8, 9],
      [2, 50],
      [9, 12],
    ])
      store.put('a', start, end, 'v');
    return [listed(store.fetch('a', { from: 5, to: 8 })), store.get('a', 3, 5), store.get('a', 3, 4)];
  });
  expect(found).toEqual(['a[3,5]=v a[8,9]=v a[2,50]=v', 'v', undefined]);
  expect(await at(112, (store) => listed(store.fetch('a')))).toBe('a[9,12]=v a[2,50]=v');
  expect(await at(113, (store) => listed(store.fetch('a')))).toBe('a[2,50]=v');
});

test('an expired window cannot be read or written, also after a restore', async () => {
  const { app, at, dropped } = await using(windowStore('w', { ...serdes, size: 10, retention: 30 }));
  await at(10, (store) => [0, 10].forEach((start) => store.put('a', start, 'v')));
  await app.crash({ wipeState: true });
  expect(await at(29, (store) => store.get('a', 0))).toBe('v');
  const left = await at(
    30,
    async (store) => (store.put('b', 0, 'v'), [store.get('a', 0), await store.entries().toArray()]),
  );
  expect([left[0], listed(left[1]), dropped('user')]).toEqual([undefined, 'a[10,20]=v', { expired: 1 }]);
});

test.each([
  (store) => store.put('a', -1, 5, 'v'),
  (store) => store.put('a', 5, 4, 'v'),
  (store) => store.get('a', '5', 6),
  (store) => store.fetch('a', { from: 'yesterday' }),
  (store) => store.entries({ gte: 'a' }),
])('a store refuses %s', async (misuse) => {
  const { at } = await using(sessionStore('s', { ...serdes, retention: 100 }));
  await at(0, (store) => expect(() => misuse(store)).toThrow('WEIR_BAD_ARGUMENT'));
});

test.each([
  ['its own', 'sum', (table) => table, 'a[0,10]=xy a[40,50]=z'],
  ['a second', 'loud', (table) => table.mapValues((total) => total.toUpperCase()), 'a[0,10]=XY a[40,50]=Z'],
])('a windowed table keeps closed windows in %s store for its retention', async (_, name, change, expected) => {
  const definition = windowStore(name, { ...serdes, size: 10, retention: 50 });
  const { at, step } = await using(definition, (stream) =>
    change(
      stream
        .groupByKey()
        .windowedBy(tumbling(10, { grace: 0 }))
        .aggregate({ name: 'sum', ...append }),
    ).store(definition),
  );
  await step('a:x@1 a:y@2 a:z@49');
  expect(await at(0, (store) => listed(store.fetch('a')))).toBe(expected);
  await step('b:x@50');
  expect(await at(0, (store) => listed(store.fetch('a')))).toBe(expected.split(' ')[1]);
});

test('committed windows can be queried on any partition, after a restore too', async () => {
  const definition = windowStore('sum', { ...serdes, size: 10, retention: 100 });
  const summing = (stream) =>
    stream
      .groupByKey()
      .windowedBy(tumbling(10, { grace: 20 }))
      .aggregate({ name: 'sum', ...append })
      .store(definition);
  const { app, step } = await using(definition, summing, { partitions: 3 });
  await step('a:x@1 b:y@2 c:z@3 a:w@50');
  await app.crash({ wipeState: true });
  const store = app.store(definition);
  expect([await store.get('b', 0), await store.get('b', 10)]).toEqual(['y', undefined]);
  expect(listed(await store.fetch('a', { reverse: true }))).toBe('a[50,60]=w a[0,10]=x');
  expect(listed(await store.entries({ limit: 3 }).toArray())).toBe('a[0,10]=x a[50,60]=w b[0,10]=y');
});
