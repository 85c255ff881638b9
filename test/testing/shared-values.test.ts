import { describe, expect, it } from 'vitest';
import { defineTopology, hopping, json, keyValueStore, string, topic, tumbling } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { neverReturns } from '../../src/core/never-returns.js';
import { useProject } from '../cli/command.js';

const [input, other, output] = ['in', 'other', 'out'].map((name) => topic(name, { key: string(), value: json() }));
const culprit = { name: 'culprit' };
const inCents = (order) => ((order.price *= 100), order);
const ignore = () => undefined;

/** The output for two orders, with two records of `other` before them. Under `skip`, since these faults are no record's. */
async function run(define) {
  const topology = defineTopology('app', (builder) => {
    const others = builder.stream(other);
    define(builder.stream(input), builder, others);
  });
  await using app = await testApp(topology, { onError: 'skip' });
  await app.send(
    other,
    [1, 2].map((value) => ({ key: 'k', value })),
  );
  await app.send(
    input,
    [3, 4].map((price) => ({ key: 'k', value: { price, tags: ['b', 'a'] } })),
  );
  expect(app.status.nodes.filter(({ failed }) => failed > 0)).toEqual([]);
  return (await app.read(output)).map(({ value }) => value);
}

const beside = (change) => (orders) => (change(orders), orders.to(output));
const transforming = (transform) => beside((orders) => orders.transformValues(() => ({ transform }), culprit));

describe('a callback that changes a shared value', () => {
  it.each(
    Object.entries({
      'before another branch': beside((orders) => orders.mapValues(inCents, culprit)),
      'after another branch': (orders) => (orders.to(output), orders.mapValues(inCents, culprit)),
      'deep inside, behind a shallow copy': beside((orders) =>
        orders.mapValues((order) => ({ ...order })).forEach(({ tags }) => void tags.sort(), culprit),
      ),
      'beside another reader of the topic': (orders, builder) => (
        orders.mapValues(inCents, culprit),
        builder.table(input, { name: 't' })
      ),
      "in a table's mapValues": (orders) =>
        beside((table) => table.mapValues(inCents, culprit))(orders.toTable({ name: 't' })),
      'in an aggregate': beside((orders) =>
        orders.groupByKey().aggregate({ ...culprit, initial: 0, add: (_, order) => inCents(order) }),
      ),
      'as the total of a reduce': beside((orders) =>
        orders
          .groupByKey()
          .reduce({ name: 'r', add: (total) => total })
          .mapValues(inCents, culprit),
      ),
      'after an await': beside((orders) => orders.mapAsync(async (order) => inCents(await order), culprit)),
      'in a transformer': transforming(({ value }) => ({ value: inCents(value) })),
      "as a transformer's record": transforming((record) => Object.assign(record, { value: 1 })),
      'in a generator': transforming(function* ({ value }) {
        yield { value: 1 };
        inCents(value);
      }),
      'in an async generator': transforming(async function* ({ value }) {
        yield { value: inCents(await value) };
      }),
      'in a filter': (orders) => orders.filter(({ tags }) => tags.pop() === 'a', culprit).to(output),
      'in peek': (orders) => orders.peek(inCents, culprit).to(output),
      'in selectKey': (orders) => orders.selectKey(({ tags }) => tags.sort().join(), culprit).to(output),
      'as the key': (orders) =>
        orders.selectKey(({ price }) => ({ price })).mapValues((_, key) => inCents(key), culprit),
      'that flatMap gives twice': (orders) =>
        orders.flatMapValues((order) => [{ order }, { order }]).mapValues(({ order }) => inCents(order), culprit),
      'that another match gets': (orders, _, others) =>
        orders.join(others, inCents, { ...culprit, before: '1h', after: '1h' }),
      'that another window gets': (orders) =>
        orders
          .groupByKey()
          .windowedBy(hopping('1m', { every: '30s' }))
          .aggregate({ ...culprit, initial: 0, add: (_, order) => inCents(order).price }),
      'that is the initial of every group': (orders) => {
        const none = { price: 1 };
        orders
          .groupBy(({ price }) => String(price), { name: 'g' })
          .aggregate({ ...culprit, initial: () => none, add: inCents });
      },
      'such as a Date': (orders) =>
        beside((dates) => dates.forEach((date) => void date.setTime(1), culprit))(orders.mapValues(() => new Date(0))),
      'such as a Buffer': (orders) =>
        beside((all) => all.forEach((bytes) => void bytes.fill(1), culprit))(orders.mapValues(() => Buffer.of(0))),
    }),
  )('fails the test, and is named: %s', async (_, define) => {
    await expect(run(define)).rejects.toThrow(/^WEIR_SHARED_VALUE: .*The function given to "culprit" changed/);
  });
});

describe('a callback may change a value that nobody else sees', () => {
  const totals = keyValueStore('totals', { key: string(), value: json() });
  const add = (total, { price }) => ((total.price += price), total);
  class Summing {
    #calls = 0;
    transform({ key, value }, context) {
      const total = add(context.store(totals).get(key) ?? { price: 0 }, inCents(value));
      context.store(totals).put(key, total);
      return { value: Object.assign(total, { calls: ++this.#calls }) };
    }
  }

  it.each([
    [
      'on a stream with one reader',
      (orders) =>
        orders
          .filter(() => true)
          .mapValues(inCents)
          .mapValues(inCents),
      [30_000, 40_000],
    ],
    [
      'before the stream is shared',
      (orders) => ((orders = orders.mapValues(inCents)).forEach(ignore), orders),
      [300, 400],
    ],
    [
      'in its own copy',
      (orders) => (orders.forEach(ignore), orders.mapValues((order) => ({ ...order })).mapValues(inCents)),
      [300, 400],
    ],
    [
      'behind a repartition',
      (orders) => (orders.forEach(ignore), orders.repartition({ name: 'r' }).mapValues(inCents)),
      [300, 400],
    ],
    [
      'in one arm of a branch',
      (orders) => {
        const { low, rest } = orders.branch({ low: ({ price }) => price < 4 });
        return low.mapValues(inCents).merge(rest);
      },
      [300, 4],
    ],
    [
      'as its total',
      (orders) => (
        orders.forEach(ignore),
        orders
          .groupByKey()
          .aggregate({ name: 'a', initial: { price: 0 }, add })
          .toStream()
      ),
      [3, 7],
    ],
    [
      'as the total of a reduce',
      (orders) => (orders.forEach(ignore), orders.groupByKey().reduce({ name: 'a', add }).toStream()),
      [3, 7],
    ],
    [
      "as a window's total",
      (orders) =>
        orders
          .groupByKey()
          .windowedBy(tumbling('1h'))
          .aggregate({ name: 'a', initial: () => ({ price: 0 }), add })
          .toStream()
          .selectKey((_, { key }) => key),
      [3, 7],
    ],
    ['fresh from a store', (orders) => orders.transformValues(() => new Summing(), { stores: [totals] }), [300, 700]],
    [
      "as a table's row in a join",
      (orders, _, others) =>
        orders.join(others.mapValues((price) => ({ price })).toTable({ name: 't' }), (order, row) => add(row, order)),
      [5, 6],
    ],
    [
      'behind a generator',
      (orders) =>
        orders
          .flatMapValues(function* (order) {
            yield order;
          })
          .mapValues(inCents),
      [300, 400],
    ],
  ])('%s', async (_, define, prices) => {
    expect((await run((...streams) => define(...streams).to(output))).map(({ price }) => price)).toEqual(prices);
  });
});

describe('a predicate that gives undefined', () => {
  const forgetful = (order) => {
    Boolean(order.price);
  };

  it.each(
    Object.entries({
      filter: (orders, test) => orders.filter(test, culprit),
      branch: (orders, test) => orders.branch({ test }, culprit),
      route: (orders, accepts) => orders.route([{ accepts, handle: (some) => some }], culprit),
      "a table's filter": (orders, test) => orders.toTable({ name: 't' }).filter(test, culprit),
    }),
  )('fails the test in %s if it has no return, and is else a no', async (_, define) => {
    await expect(run((orders) => define(orders, forgetful))).rejects.toThrow(
      /^WEIR_BAD_RESULT: .*in "culprit": .* gave undefined.*`return`/,
    );
    expect(await run(beside((orders) => define(orders, (order) => order.optional)))).toHaveLength(2);
  });

  const project = useProject();
  const outside = (operation: string) =>
    project.weir(
      [
        'run',
        project.topology(
          'predicate',
          `export default w.defineTopology('app', (b) => b.stream(t('in')).${operation}.to(t('out')));`,
        ),
        '--input=-',
        '--on-error=skip',
      ],
      { stdin: '{"id":"a","flag":true}\n{"id":"b"}\n' },
    );

  it.each([
    'filter((o) => { o.flag; })',
    'route([{ accepts(o) { o.flag; }, handle: (some) => some }])',
    'branch({ some(o) { o.flag; } }).some',
    "toTable({ name: 't' }).filter(function (o) { o.flag; })",
  ])('stops a real run too if it has no return: %s', async (operation) => {
    expect(await outside(operation)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('WEIR_BAD_RESULT'),
    });
  });

  it('is a no in a real run if it can give something else', async () => {
    expect(await outside('filter((o) => o.flag)')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^[^\n]*"key":"a"[^\n]*\n$/),
    });
  });

  it.each([
    ['o => { o.flag }', true],
    ['({ flag }) => {}', true],
    ['(o) => { if (o.flag) return true; }', false],
    ['(o) => ({ a: 1 })[o.name]', false],
    ['(o) => o.items.find((item) => { item.x })', false],
    ['((o) => o.flag).bind(null)', false],
  ])('%s never returns: %s', (source, never) => {
    expect(neverReturns((0, eval)(source))).toBe(never);
  });
});
