// From JavaScript, where no compiler stands in the way. test/types has what the compiler says of the same mistakes.
import { expect, it } from 'vitest';
import {
  defineTopology,
  json,
  keyValueStore,
  nullable,
  safeInt64,
  session,
  string,
  topic,
  tumbling,
  windowed,
} from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { z } from 'zod';
import { silentLogger } from '../../src/core/logger.js';

const Order = z.object({ user: z.string(), cents: z.number() });
const orders = topic('orders', { key: string(), value: json(Order) });
const names = topic('names', { key: string(), value: string() });
const counts = topic('counts', { key: string(), value: safeInt64() });
const hours = topic('hours', { key: windowed(string(), tumbling('1h')), value: safeInt64() });
const seen = keyValueStore('seen', { key: string(), value: json() });

const failLater = () => Promise.reject(new Error('nobody waits for this'));

async function run(step, value: unknown = { user: 'u', cents: 1 }) {
  await using app = await testApp(defineTopology('shop', (builder) => void step(builder.stream(orders))));
  await app.send(orders, [{ key: 'a', value }]);
}

it.each([
  [
    'a wrong serde',
    () => run((stream) => stream.to(names)),
    /^WEIR_CANNOT_SERIALIZE: .*in "to-names": The value cannot be written\. Expected a string, but got an object\. Convert it, or use another serde/,
  ],
  [
    'a count that is read as JSON',
    async () => json().deserialize(Buffer.from(safeInt64().serialize(200))),
    /it is not JSON.*Use the serde that wrote it, such as safeInt64\(\)/,
  ],
  [
    'a serde that is not called',
    async () => topic('t', { key: string, value: json() }),
    /The key of topic "t" is not a serde\. Call the function, as in string\(\)/,
  ],
  [
    'a schema for a serde',
    async () => topic('t', { key: string(), value: Order }),
    /The value of topic "t" is not a serde\. It is a schema: wrap it, as in json\(schema\)/,
  ],
  [
    'a forgotten name',
    () => run((stream) => stream.groupByKey().count()),
    /^WEIR_BAD_NAME: The name of count\(\) is undefined\. Give a name that will stay, as in \{ name: 'totals' \}/,
  ],
  [
    'a stream that is not grouped',
    () => run((stream) => stream.windowedBy(tumbling('1h'))),
    /^WEIR_BAD_TOPOLOGY: windowedBy\(\) works on groups\. Call groupByKey\(\) or groupBy\(select\) before it/,
  ],
  [
    'a table that is not grouped',
    () => run((stream) => stream.toTable({ name: 't' }).count({ name: 'n' })),
    /^WEIR_BAD_TOPOLOGY: count\(\) works on groups\. Call groupBy\(select\) before it/,
  ],
  [
    'a misspelt option',
    () => run((stream) => stream.groupByKey().aggregate({ name: 'n', inital: 0, add: () => 1 })),
    /aggregate\(\) has no option "inital"\. Did you mean initial\?/,
  ],
  [
    'an async mapper',
    () => run((stream) => stream.mapValues(async (order) => order.user).to(names)),
    /^WEIR_UNEXPECTED_PROMISE: .*mapValues returned a promise\. Only mapAsync, forEach and transformers may wait/,
  ],
  [
    'a forgotten return',
    () => run((stream) => stream.mapValues(() => undefined).to(names)),
    /^WEIR_BAD_RESULT: .*mapValues gave undefined\. It must give a value or null/,
  ],
  [
    "a topic's name for the topic",
    () => run((stream) => stream.to('names')),
    /Expected a topic, but got a string\. Define one with topic\(name, { key, value }\)/,
  ],
  [
    'a join with a topic',
    () => run((stream) => stream.join(names, (order) => order)),
    /must be a table, but is a topic\. Read it first, as in builder\.table\(topic, { name }\)/,
  ],
  [
    'windows written under plain keys',
    () => run((stream) => stream.groupByKey().windowedBy(tumbling('1h')).count({ name: 'n' }).toStream().to(counts)),
    /The keys are windows, .*"counts" takes string keys\. Give it key: windowed\(serde, windows\), or .*selectKey/,
  ],
  [
    'windows written as windows of another size',
    () => run((stream) => stream.groupByKey().windowedBy(tumbling('5m')).count({ name: 'n' }).to(hours)),
    /^WEIR_BAD_TOPOLOGY: The keys are windows of 300000 ms, but the topic "hours" takes windows of 3600000 ms/,
  ],
  [
    'sessions written as windows of one size',
    () => run((stream) => stream.groupByKey().windowedBy(session('1h')).count({ name: 'n' }).to(hours)),
    /^WEIR_BAD_TOPOLOGY: The keys are sessions, but the topic "hours" takes windows of 3600000 ms/,
  ],
  [
    'grace beside the windows',
    () => run((stream) => stream.groupByKey().windowedBy(tumbling('1h'), { grace: '1m' })),
    /grace belongs to the windows: windowedBy\(tumbling\('1h', { grace/,
  ],
  [
    'a new key from transformValues',
    () => run((stream) => stream.transformValues(() => ({ transform: () => ({ key: 'b', value: 1 }) }))),
    /^WEIR_BAD_RESULT: .*has another key, .*Use transform\(\)/,
  ],
  [
    'a timestamp from map',
    () => run((stream) => stream.map((value, key) => ({ key, value, timestamp: 5 }))),
    /^WEIR_BAD_RESULT: .*map gave a timestamp or headers.*use transform\(\)/,
  ],
  [
    'headers from flatMap',
    () => run((stream) => stream.flatMap((value, key) => [{ key, value, headers: [['a', null]] }])),
    /^WEIR_BAD_RESULT: .*flatMap gave a timestamp or headers/,
  ],
  [
    'a Map for a group',
    () => run((stream) => stream.groupBy(() => new Map()).count({ name: 'n' })),
    /The key cannot be written\. .*an instance of Map.*give a serde that can keep it/,
  ],
  [
    'a tombstone in a stream',
    () => run((stream) => stream.to(names), null),
    /^WEIR_BAD_RECORD: topic "orders" partition 0 offset 0.*wrap its value serde in nullable\(\)/,
  ],
  [
    'a store that is not listed',
    () => run((stream) => stream.transformValues(() => ({ transform: (_, context) => void context.store(seen) }))),
    /does not list the store "seen"\. Add it to the options: transformValues\(supplier, { stores: \[store\] }\)/,
  ],
  [
    'a prefix of a JSON key',
    async () => {
      const byJson = keyValueStore('by-json', { key: json(), value: json() });
      const scan = () => ({ transform: (_, context) => void context.store(byJson).keys({ prefix: 'a' }) });
      await run((stream) => stream.transformValues(scan, { stores: [byJson] }));
    },
    /"by-json" are JSON, which a prefix cannot match\. Use gte and lt/,
  ],
  [
    'numbers as the names of branches',
    () => run((stream) => stream.branch({ 500: () => false, 200: () => true })),
    /moves a name such as 200 to the front\. Start it with a letter/,
  ],
  [
    'a list of promises from a transformer',
    () => run((stream) => stream.transformValues(() => ({ transform: () => [1, 2].map(failLater) }))),
    /^WEIR_UNEXPECTED_PROMISE: .*Return Promise\.all\(outputs\)/,
  ],
  [
    'a list of promises from flatMapValues',
    () => run((stream) => stream.flatMapValues(() => [1, 2].map(failLater))),
    /^WEIR_UNEXPECTED_PROMISE: .*mapAsync/,
  ],
  [
    'a serde that gives wider numbers than bytes',
    () => {
      const value = { format: 'wide', serialize: () => new Float64Array([1000.5]), deserialize: () => 0 };
      return run((stream) => stream.to(topic('wide', { key: string(), value })));
    },
    /serialize of the serde "wide" must return a Uint8Array/,
  ],
  [
    'a header that is no bytes',
    () =>
      run((stream) =>
        stream.transformValues(() => ({ transform: () => ({ value: 1, headers: [['h', new Uint16Array([300])]] }) })),
      ),
    /has bad headers\. Give pairs of a name and bytes/,
  ],
  [
    'a transformer for its supplier',
    () => run((stream) => stream.transform({ transform: () => undefined })),
    /^WEIR_NOT_A_SUPPLIER: .*Write transform\(\(\) => new MyTransformer\(\)\)/,
  ],
])('leads from %s to its fix', (_, act, message) => expect(act()).rejects.toThrow(message));

it('lets windows be written as JSON, whatever the format is called', async () => {
  const out = topic('out', { key: { ...json(), format: 'my-windows' }, value: safeInt64() });
  const hourly = defineTopology('shop', (builder) =>
    builder.stream(orders).groupByKey().windowedBy(tumbling('1h')).count({ name: 'n' }).to(out),
  );
  await using app = await testApp(hourly);
  await app.send(orders, [{ key: 'a', value: { user: 'u', cents: 1 }, timestamp: 5 }]);
  expect(await app.read(out)).toMatchObject([{ key: { key: 'a', start: 0, end: 3_600_000 }, value: 1 }]);
});

it('lets a result repeat the key, the time and the headers that it has anyway', async () => {
  const [input, output] = ['in', 'out'].map((name) => topic(name, { key: json(), value: json() }));
  const copying = defineTopology('shop', (builder) =>
    builder
      .stream(input)
      .transformValues(() => ({ transform: (record) => ({ ...record, key: { ...record.key }, value: 2 }) }))
      .map((value, key, metadata) => ({ ...metadata, key, value: value + 1 }))
      .to(output),
  );
  await using app = await testApp(copying);
  const record = { key: { id: 1 }, value: 1, timestamp: 5, headers: [['a', null]] };
  await app.send(input, [record]);
  expect(await app.read(output)).toEqual([{ ...record, value: 3 }]);
});

const lateOnes = topic('late', { key: string(), value: json(Order) });
const anonymous = topic('anonymous', { key: nullable(string()), value: json(Order) });

async function warningsOf(step, records = []) {
  const warnings = [];
  const logger = { ...silentLogger, warn: ({ node }, message) => warnings.push(`${node}: ${message}`) };
  const topology = defineTopology('shop', (builder) => void step(builder.stream(anonymous)));
  await using app = await testApp(topology, { logger, partitions: 1 });
  await app.send(anonymous, records);
  return warnings;
}

it.each([
  [
    'late',
    (grouped) => grouped.windowedBy(tumbling(10, { grace: 0 })),
    ['a', 'a', 'a'],
    [/windows had closed.*more grace/],
  ],
  [
    'late but kept',
    (grouped) => grouped.windowedBy(tumbling(10, { grace: 0 }), { late: lateOnes }),
    ['a', 'a', 'a'],
    [],
  ],
  ['without a key', (grouped) => grouped, ['a', null, null], [/no key.*groupBy.*keyOf/]],
])('warns at most once of records that are %s', async (_, window, keys, expected) => {
  const records = keys.map((key, i) => ({ key, value: { user: 'u', cents: 1 }, timestamp: 100 - 40 * i }));
  expect(await warningsOf((stream) => window(stream.groupByKey()).count({ name: 'n' }), records)).toEqual(
    expected.map(({ source }) => expect.stringMatching(`^n: .*${source}`)),
  );
});

it('warns once of records that are too old for a table to keep, or that a join of streams has no key for', async () => {
  const records = [100, 1, 2].flatMap((timestamp) =>
    ['a', null].map((key) => ({ key, value: { user: 'u', cents: 1 }, timestamp })),
  );
  const keyed = (stream) => stream.filter((_, key) => key !== null).toTable({ name: 'n', history: 10 });
  expect(await warningsOf(keyed, records)).toEqual([expect.stringMatching(/^n: .*grace or history/)]);
  const joined = (stream) => stream.join(stream, () => 1, { name: 'n', after: 1000 }).forEach(() => undefined);
  expect(await warningsOf(joined, records)).toEqual([expect.stringMatching(/^n: .*no key/)]);
});

it.each([
  ['a delay', 'wall', () => 60_000, 1],
  ['a delay', 'stream', () => 60_000, 1],
  ['0', 'wall', () => 0, 0],
  ['a moment', 'stream', (timestamp) => timestamp + 60_000, 0],
])("warns at most once of a timer that is given %s on the '%s' clock", async (_, clock, timeOf, expected) => {
  const timing = () => ({
    transform: ({ key, timestamp }, context) => void context.setTimer(key, timeOf(timestamp), { clock }),
    onTimer: () => undefined,
  });
  const records = ['a', 'b'].map((key) => ({ key, value: { user: 'u', cents: 1 }, timestamp: Date.UTC(2026, 0) }));
  expect(await warningsOf((stream) => stream.transformValues(timing, { name: 'n' }), records)).toEqual(
    Array(expected).fill(expect.stringMatching(/^n: A timer for 60000 fires at once.*not a delay/)),
  );
});

it('warns of a result that nothing uses, but not of an unwanted branch or a peek', async () => {
  const forgetful = (stream) => {
    stream.filter(() => false, { name: 'paid' });
    stream.repartition({ name: 'again' });
    stream.route([true, false].map((is) => ({ accepts: () => is, handle: (arm) => arm.peek(() => undefined) })));
    stream.branch({ big: () => true }).big.peek(() => undefined);
    stream.mapValues((order) => order.user).forEach(() => undefined);
  };
  expect(await warningsOf(forgetful)).toEqual([
    expect.stringMatching(/^paid: Nothing uses .*\.to\(topic\)/),
    expect.stringMatching(/again.*: Nothing uses/),
  ]);
});

it.each([
  ['kept as they are', (stream) => stream],
  ['repartitioned first', (stream) => stream.repartition({ name: 'again' })],
])('finds keys that their schema cuts down: %s', async (_, before) => {
  const rows = topic('rows', { key: json(z.object({ id: z.number() })), value: string() });
  const warnings = [];
  const logger = { ...silentLogger, warn: (_, message) => warnings.push(message) };
  const view = defineTopology('view', (builder) => void before(builder.stream(rows)).toTable({ name: 'rows' }));
  await using app = await testApp(view, { logger, partitions: 4 });
  await app.send(
    rows,
    [1, 2, 3, 4, 5, 6, 7, 8].map((id) => ({ key: { schema: {}, id }, value: 'row' })),
  );
  const store = app.store(keyValueStore('rows', { key: json(), value: string() }));
  expect(await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map((id) => store.get({ id })))).toEqual(Array(8).fill('row'));
  expect(warnings).toEqual([]);
});
