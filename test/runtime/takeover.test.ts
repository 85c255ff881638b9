import { describe, expect, onTestFinished, test } from 'vitest';
import { defineTopology, json, session, sliding, string, topic, tumbling } from 'weir-streams';
import { assembleApp } from '../../src/app/assemble-app.js';
import { int32Part, int64Part } from '../../src/core/integer-parts.js';
import { silentLogger } from '../../src/core/logger.js';
import { RecordCursor } from '../../src/log/batch/record-cursor.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { batchOf } from '../log/log-fixture.js';

// What Kafka Streams leaves behind is written out here. test/kafka/takeover has the real one.

const input = topic('in', { key: string(), value: json() });
const long = (n: number) => Buffer.from(int64Part(n), 'latin1');
const windowKey = (key: string, start: number) => key + int64Part(start) + int32Part(0);
const javaMetadata = (time: number) => Buffer.concat([Buffer.from([2]), long(time)]).toString('base64');

const COUNTS = { records: [['a', long(5), 1]], policy: 'compact' };
const WINDOWS = { records: [[windowKey('a', 100), long(5), 104]], policy: 'compact,delete' };

/** Java has read the first record of `in`, at stream time `time`. */
async function afterJava(topics, { time = 104, next = [] } = {}) {
  const cluster = new EmbeddedCluster();
  const log = cluster.connect();
  onTestFinished(() => log.close());
  const writer = log.writer({ transactionTimeoutMs: 10_000 });
  await writer.reset();
  const all = { in: { records: [['a', '1', time], ...next], read: 1 }, ...topics };
  for (const [name, { records, policy = 'delete', read, group = 'app' }] of Object.entries(all)) {
    await log.createTopics([{ name, partitions: 1, config: { 'cleanup.policy': policy } }]);
    if (records.length > 0) await writer.send([{ topic: name, partition: 0, batches: batchOf(...records) }]);
    if (read !== undefined)
      await log.setOffsets(group, [{ topic: name, partition: 0, offset: read, metadata: javaMetadata(time) }]);
  }

  /** The updates of the table that `build` makes, once the input is done. */
  async function run(build) {
    const updates = [];
    const topology = defineTopology('app', (builder) => {
      build(builder.stream(input))
        .toStream()
        .forEach((value, key) => void updates.push([key, value]));
    });
    await using app = assembleApp(topology, { logger: silentLogger }, { log: cluster.connect(), temporary: true });
    await app.start();
    await app.caughtUp();
    return updates;
  }
  return { log, run };
}

const count = (stream) => stream.groupByKey().count({ name: 'counts' });
const regrouped = (stream) =>
  stream.groupBy((_, key) => key, { name: 'by-key', value: json() }).count({ name: 'counts' });
const windowed =
  (windows, more = {}) =>
  (stream) =>
    stream
      .groupByKey()
      .windowedBy(windows)
      .count({ name: 'counts', ...more });

test("a count goes on from Java's offset and changelog, under a name that Java generated", async () => {
  const name = 'KSTREAM-AGGREGATE-STATE-STORE-0000000003';
  const { run } = await afterJava({ [`app-${name}-changelog`]: COUNTS }, { next: [['a', '1', 105]] });
  expect(await run((stream) => stream.groupByKey().count({ name }))).toEqual([['a', 6]]);
});

test('a topology that reads another topic in place of one that Java read is refused', async () => {
  const { log, run } = await afterJava({
    'app-counts-changelog': COUNTS,
    orders: { records: [['a', '1', 1]], read: 1 },
  });
  await log.deleteTopics(['in']);
  await log.createTopics([{ name: 'in', partitions: 1 }]);
  await expect(run(count)).rejects.toThrow(/^WEIR_OTHER_DEPLOYMENT: .*That one reads "orders", and this one "in"/s);
});

test('a window that Java had closed stays closed, and one that only the task has passed stays open', async () => {
  const records = [
    [windowKey('a', 80), long(1), 85],
    [windowKey('a', 90), long(2), 95],
    ...WINDOWS.records,
    [windowKey('b', 100), long(1), 101],
  ];
  const next = [
    ['a', '1', 89],
    ['a', '1', 99],
  ];
  const { run } = await afterJava({ 'app-counts-changelog': { ...WINDOWS, records } }, { time: 500, next });
  expect(await run(windowed(tumbling(10, { grace: 14 })))).toEqual([[{ key: 'a', start: 90, end: 100 }, 3]]);
});

test.each([
  [
    'a store without a changelog',
    {},
    count,
    'The store "counts" would start empty, since there is no "app-counts-changelog"',
  ],
  [
    'a changelog without a store',
    { 'app-counts-changelog': COUNTS, 'app-KTABLE-SUPPRESS-STATE-STORE-0000000007-changelog': COUNTS },
    count,
    '"app-KTABLE-SUPPRESS-STATE-STORE-0000000007-changelog" holds state that no store would restore',
  ],
  [
    'a backlog without a reader',
    { 'app-counts-changelog': COUNTS, 'app-old-repartition': { records: ['1', '2'], read: 1 } },
    count,
    '"app-old-repartition" has a backlog that nothing would read',
  ],
  [
    "a foreign key's backlog",
    { 'app-counts-changelog': COUNTS, 'app-j-subscription-response-topic': { records: ['1'] } },
    count,
    '"app-j-subscription-response-topic" has a backlog that nothing would read',
  ],
  [
    'a backlog in another format',
    { 'app-counts-changelog': COUNTS, 'app-by-key-repartition': { records: ['1', '<xml>'], read: 1 } },
    regrouped,
    'The backlog of "app-by-key-repartition" would be misread: at partition 0 offset 1',
  ],
  [
    'values in another format',
    { 'app-counts-changelog': { ...COUNTS, records: [['a', '5', 1]] } },
    count,
    'would misread "app-counts-changelog": at partition 0 offset 0',
  ],
  ['windows as plain rows', { 'app-counts-changelog': WINDOWS }, count, 'its cleanup.policy is compact,delete'],
  [
    'plain rows as windows',
    { 'app-counts-changelog': COUNTS },
    windowed(tumbling(10, { grace: 0 })),
    'the key does not end in a window',
  ],
  [
    'windows as sessions',
    { 'app-counts-changelog': WINDOWS },
    windowed(session(10, { grace: 0 })),
    'the key does not end in a session',
  ],
  [
    'sliding windows',
    { 'app-counts-changelog': WINDOWS },
    windowed(sliding(10, { grace: 0 })),
    'cannot adopt "app-counts-changelog": weir makes sliding windows',
  ],
  [
    'windows that emit on close',
    { 'app-counts-changelog': WINDOWS },
    windowed(tumbling(10, { grace: 0 }), { emit: 'close' }),
    'would be emitted again',
  ],
  [
    "suppress's buffer",
    { 'app-counts-changelog': COUNTS, 'app-held-changelog': COUNTS },
    (stream) => count(stream).suppress({ name: 'held', wait: 5 }),
    'The store "held" cannot adopt "app-held-changelog": weir keeps this kind of state in a format of its own',
  ],
])('%s is refused by name, and nothing is changed', async (_, topics, build, problem) => {
  const { log, run } = await afterJava(topics);
  const before = [await log.listTopics(), await log.allCommitted('app')];
  const { code, message } = await run(build).catch((error) => error);
  expect(code).toBe('WEIR_CANNOT_TAKE_OVER');
  expect(message.split('\n').slice(1, -1)).toEqual([expect.stringContaining(problem)]);
  expect([await log.listTopics(), await log.allCommitted('app')]).toEqual(before);
});

test.each([
  ['a drained repartition topic', { 'app-old-repartition': { records: ['1'], read: 1 } }],
  ['an empty changelog', { 'app-old-changelog': { ...COUNTS, records: [] } }],
  [
    "another application's state",
    { 'app-v2-counts-changelog': COUNTS, theirs: { records: ['1'], read: 1, group: 'app-v2' } },
  ],
])('%s is no obstacle', async (_, topics) => {
  const { run } = await afterJava({ 'app-counts-changelog': COUNTS, ...topics }, { next: [['a', '1', 105]] });
  expect(await run(count)).toEqual([['a', 6]]);
});

test("once weir has committed, its own state is no obstacle, though an offset is still Java's", async () => {
  const topics = { 'app-counts-changelog': COUNTS, idle: { records: ['1'], read: 1 } };
  const { run } = await afterJava(topics, { next: [['a', '1', 105]] });
  const held = (stream) => count(stream).suppress({ name: 'held', wait: 5 });
  expect([await run(held), await run(held)]).toEqual([[], []]);
});

describe("the long integers in Java's JSON", () => {
  const rows = (...values) => ({
    'app-ids-changelog': { policy: 'compact', records: values.map((value, i) => [`k${i}`, value, 1]) },
  });
  const next = [
    ['k0', '1', 105],
    ['k1', '1', 106],
  ];
  const ids = (value) => (stream) =>
    stream.groupByKey().aggregate({ name: 'ids', initial: {}, add: (total) => total, value });

  test('are bigints, and are written back as JSON that Java reads', async () => {
    const { run, log } = await afterJava(rows('{"id":1234567890123456789}', '{"id":-9007199254740993,"x":1.0E20}'), {
      next,
    });
    expect(await run(ids(json()))).toEqual([
      ['k0', { id: 1234567890123456789n }],
      ['k1', { id: -9007199254740993n, x: 1e20 }],
    ]);
    const [{ batches, from }] = await log.fetch([{ topic: 'app-ids-changelog', partition: 0, offset: 2 }], {
      maxBytes: 1000,
      waitMs: 0,
    });
    const written = [];
    for (const record = new RecordCursor(batches, from); record.next();) written.push(String(record.value()));
    expect(written).toEqual([' {"id":1234567890123456789}', ' {"id":-9007199254740993,"x":1e+20}']);
  });

  test('stop the takeover if one could pass for a number of weir, until the serde says what they are', async () => {
    const { run } = await afterJava(rows('{"id":1234567890123456789}', '{"id":1234567890123456800}'), { next });
    await expect(run(ids(json()))).rejects.toThrow(
      /WEIR_CANNOT_TAKE_OVER.*"app-ids-changelog" holds long integers.* offset 1/s,
    );
    expect(await run(ids({ ...json(), deserialize: (bytes) => json().deserialize(bytes) }))).toEqual([
      ['k0', { id: 1234567890123456789n }],
      ['k1', { id: 1234567890123456800n }],
    ]);
  });
});
