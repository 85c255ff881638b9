import { describe, expect, onTestFinished, test } from 'vitest';
import {
  calendar,
  defineTopology,
  hopping,
  json,
  keyValueStore,
  safeInt64,
  session,
  sliding,
  string,
  topic,
  topicsMatching,
  tumbling,
  windowed,
  windowStore,
} from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { graphOf } from '../../../src/topology/topology.js';
import { Random } from '../../faults/random.js';
import { check, inputOf, topology } from './sets.js';

const HOUR = 3_600_000;
const input = topic('in', { key: string(), value: json() });
const out = topic('out', { key: json(), value: json() });

async function start(define, options = {}) {
  const app = await testApp(
    defineTopology('t', (builder) => void define(builder.stream(input), builder)),
    options,
  );
  onTestFinished(() => app.stop());
  const send = (...records) =>
    app.send(
      input,
      records.map(([key, value, timestamp]) => ({ key, value, timestamp })),
    );
  const read = async (from = out) => (await app.read(from)).map(({ key, value }) => [key, value]);
  return { app, send, read };
}
const building = (define) => () =>
  graphOf(defineTopology('t', (builder) => void define(builder.stream(input), builder)));

test.each([1, 3, 4])('all agree with a plain model on %i partitions, through a lost disk', async (partitions) => {
  const app = await testApp(topology, { partitions });
  onTestFinished(() => app.stop());
  const records = inputOf(new Random(partitions), 90);
  for (const [i, { topic, key, value }] of records.entries()) {
    await app.send(topic, [{ key, value }]);
    if (i === 50) await app.crash({ wipeState: true });
  }
  await check(records, (topic) => app.read(topic));
  await app.finish();
  await check(records, (topic) => app.read(topic), true);
});

describe('distinct', () => {
  const once = (stream) => stream.distinct({ name: 'once', by: (value) => value.id, within: 10 });

  test('remembers an id from the record that passed, for each key, and tells 1 from "1"', async () => {
    const { send, read } = await start((stream) =>
      once(stream)
        .mapValues(({ n }) => n)
        .to(out),
    );
    const sent = [
      ['a', 1, 0],
      ['a', 1, 9],
      ['b', 1, 9],
      ['a', '1', 9],
      ['a', 1, 10],
      ['a', 1, 3],
      ['a', { x: 1, y: 2 }, 11],
      ['a', { y: 2, x: 1 }, 11],
    ];
    await send(...sent.map(([key, id, time], n) => [key, { id, n }, time]));
    expect((await read()).map(([, n]) => n)).toEqual([0, 2, 3, 4, 6]);
  });

  test('drops the copy of a record that was itself long overdue, also after the end of the input', async () => {
    const { app, send, read } = await start((stream) => once(stream).to(out));
    await send(['a', { id: 1 }, 100_000], ['a', { id: 2 }, 5]);
    await app.finish();
    await send(['a', { id: 2 }, 5], ['a', { id: 1 }, 100_001]);
    expect(await read()).toHaveLength(2);
  });

  test.each([1, 4])(
    'goes by the timestamps alone, in disorder and after a wrong clock (%i partitions)',
    async (partitions) => {
      const now = 1000 * HOUR;
      const { send, read } = await start(
        (stream) =>
          once(stream)
            .mapValues(({ n }) => n)
            .to(out),
        { partitions, now },
      );
      const times = [
        ['a', 0],
        ['c', 1500],
        ['a', 0],
        ['a', -20],
        ['a', -20],
        ['a', 5],
        ['b', HOUR - 60_000],
        ['b', 2000],
        ['b', 2020],
      ];
      for (const [n, [key, time]] of times.entries()) await send([key, { id: 1, n }, now + Number(time)]);
      expect((await read()).map(([, n]) => n).sort()).toEqual([0, 1, 3, 6, 7, 8]);
    },
  );

  test('after a change of key, its records meet a table with no further repartition', async () => {
    const names = topic('names', { key: string(), value: json() });
    const { app, send, read } = await start(
      (stream, builder) =>
        once(stream.selectKey(({ user }) => user))
          .join(builder.table(names, { name: 'names' }), (_, name) => name)
          .to(out),
      { partitions: 5 },
    );
    const users = [...'abcdefgh'];
    await app.send(
      names,
      users.map((key) => ({ key, value: key.toUpperCase(), timestamp: 0 })),
    );
    await send(...[...users, ...users].map((user, i) => [`k${i}`, { id: 1, user }, 1]));
    expect((await read()).map(([, name]) => name).sort()).toEqual([...'ABCDEFGH']);
  });

  test('refuses a record that has no id', async () => {
    const { send } = await start((stream) => once(stream).to(out));
    await expect(send(['a', {}, 1])).rejects.toThrow('It must give an id');
  });
});

describe('countDistinct and top', () => {
  test('a count goes past what one row could hold', async () => {
    const counts = keyValueStore('ids', { key: string(), value: safeInt64() });
    const { app } = await start((stream) =>
      stream
        .groupByKey()
        .countDistinct({ name: 'ids', of: (id) => id })
        .store(counts),
    );
    await app.send(
      input,
      Array.from({ length: 6000 }, (_, i) => ({ key: 'a', value: String(i % 5000).padEnd(300, '.') })),
    );
    expect(await app.store(counts).get('a')).toBe(5000);
  });

  test('sessions that a record joins merge their lists', async () => {
    const { app, send, read } = await start((stream) =>
      stream
        .groupByKey()
        .windowedBy(session(10, { grace: 100 }))
        .top(3, { name: 'best', by: (n) => n, emit: 'close' })
        .to(out),
    );
    await send(['a', 5, 0], ['a', 1, 1], ['a', 7, 20], ['a', 2, 21], ['a', 3, 10]);
    await app.finish();
    expect(await read()).toEqual([[{ key: 'a', start: 0, end: 21 }, [7, 5, 3]]]);
  });

  test('a row whose score is no number is left out under skip, until it has one', async () => {
    const best = keyValueStore('best', { key: string(), value: json() });
    const { app, send } = await start(
      (stream) =>
        stream
          .toTable({ name: 'rows' })
          .groupBy(() => 'all')
          .top(2, { name: 'best', by: (n) => n })
          .store(best),
      { onError: 'skip' },
    );
    await send(['a', 9], ['b', 5], ['c', 1], ['a', 'nine']);
    expect(await app.store(best).get('all')).toEqual([5, 1]);
    await send(['a', 3]);
    expect(await app.store(best).get('all')).toEqual([5, 3]);
  });
});

describe('windows', () => {
  test('a day stays open for all its 25 hours, and can be kept and read by its key', async () => {
    const days = calendar('day', { timeZone: 'europe/berlin', grace: 0 });
    const kept = windowStore('days', { key: string(), value: safeInt64(), size: days, retention: '7d' });
    const counts = topic('counts', { key: windowed(string(), days), value: safeInt64() });
    const { app, send, read } = await start((stream) =>
      stream.groupByKey().windowedBy(days).count({ name: 'days', emit: 'close' }).store(kept).to(counts),
    );
    const day = { key: 'a', start: Date.parse('2021-10-31T00:00+02:00'), end: Date.parse('2021-11-01T00:00+01:00') };
    await send(['a', 1, day.start], ['a', 1, day.end - 1]);
    expect(await read(counts)).toEqual([]);
    await send(['b', 1, day.end], ['a', 1, day.end - 1]);
    expect(await read(counts)).toEqual([[day, 2]]);
    expect(await app.store(kept).fetch('a')).toEqual([[day, 2]]);
  });

  test('the end of the input closes a month, but not the next', async () => {
    const { app, send, read } = await start((stream) =>
      stream
        .groupByKey()
        .windowedBy(calendar('month', { timeZone: 'UTC' }))
        .count({ name: 'months', emit: 'close' })
        .to(out),
    );
    for (const date of ['2021-01-31', '2021-02-02']) {
      await send(['a', 1, Date.parse(date)]);
      await app.finish();
    }
    expect((await read()).map(([{ end }]) => end)).toEqual([Date.parse('2021-02-01'), Date.parse('2021-03-01')]);
  });

  test('an offset moves the bounds, and a time before the first window is refused', async () => {
    const { send, read } = await start((stream) =>
      stream
        .groupByKey()
        .windowedBy(tumbling('1d', { offset: '6h' }))
        .count({ name: 'n' })
        .to(out),
    );
    await send(['a', 1, 30 * HOUR - 1], ['a', 1, 30 * HOUR]);
    expect((await read()).map(([{ start }]) => start / HOUR)).toEqual([6, 30]);
    await expect(send(['a', 1, HOUR])).rejects.toThrow('is in no window');
  });

  test("a join gets the last changes that emit: 'commit' holds, although their window expires before the commit", async () => {
    const { send, read } = await start((stream) => {
      const grouped = stream.groupByKey().windowedBy(tumbling(10, { grace: 0 }));
      const sums = grouped.reduce({ name: 'sums', add: (a, b) => a + b, emit: 'commit' });
      grouped
        .count({ name: 'counts', emit: 'commit' })
        .join(sums, (count, sum) => [count, sum])
        .to(out);
    });
    await send(['a', 5, 1], ['a', 6, 2], ['a', 7, 50]);
    const latest = new Map((await read()).map(([{ start }, row]) => [start, row]));
    expect(Object.fromEntries(latest)).toEqual({ 0: [2, 11], 50: [1, 7] });
  });

  test('groupByWindow gives each window as soon as it closes, after suppress too', async () => {
    const { send, read } = await start(
      (stream) =>
        stream
          .groupByKey()
          .windowedBy(hopping(20, { every: 10, grace: 0 }))
          .count({ name: 'n' })
          .suppress({ name: 'held' })
          .groupByWindow()
          .reduce({ name: 'sum', add: (a, b) => a + b })
          .to(out),
      { partitions: 4 },
    );
    await send(['a', 1, 100], ['b', 1, 100], ['c', 1, 109]);
    expect(await read()).toEqual([]);
    await send(['d', 1, 110]);
    expect(await read()).toEqual([[{ key: 'all', start: 90, end: 110 }, 3]]);
    await send(['e', 1, 1000]);
    expect((await read()).map(([{ start }, sum]) => [start, sum])).toEqual([
      [90, 3],
      [100, 4],
      [110, 1],
    ]);
  });
});

test('in a test, a pattern is one topic', async () => {
  const orders = topicsMatching(/^orders\./g, { key: string(), value: json() });
  const { app, read } = await start((_, builder) => builder.stream(orders).groupByKey().count({ name: 'n' }).to(out), {
    partitions: 3,
  });
  await app.send(
    orders,
    [...'aba'].map((key) => ({ key, value: 1 })),
  );
  expect(Object.fromEntries(await read())).toEqual({ a: 2, b: 1 });
});

test.each([
  ['a pattern that is text', () => topicsMatching('orders.*' as never, { value: json() }), 'a regular expression'],
  [
    'a table of a pattern',
    building((_, builder) => builder.table(topicsMatching(/a/, { value: json() }), { name: 't' })),
    'toTable',
  ],
  ['a time zone that does not exist', () => calendar('day', { timeZone: 'Europe/Berln' }), 'is "Europe/Berln"'],
  ['no time zone', () => calendar('day', {} as never), 'The option timeZone'],
  ['an hour', () => calendar('hour' as never, { timeZone: 'UTC' }), 'use tumbling()'],
  ['an offset of a whole step', () => hopping('1h', { every: '10m', offset: '10m' }), 'Lower it'],
  ['a top of none', building((s) => s.groupByKey().top(0, { name: 'n', by: Number })), '1 or more'],
  ['ids with a ttl', building((s) => s.groupByKey().countDistinct({ name: 'n', of: String, ttl: 5 })), 'ttl'],
  ...[
    ['a ttl', (grouped, options) => grouped.aggregate({ ...options, ttl: 5 })],
    ['sliding windows', (grouped, options) => grouped.windowedBy(sliding(5)).aggregate(options)],
    ['session windows', (grouped, options) => grouped.windowedBy(session(5)).aggregate({ ...options, merge: Number })],
  ].map(([what, define]) => [
    `distinct with ${what}`,
    building((s) => define(s.groupByKey(), { name: 'n', initial: 0, add: Number, distinct: { id: String } })),
    `cannot have the option distinct with ${what}`,
  ]),
  [
    'distinct on a table',
    building((s) =>
      s
        .toTable({ name: 't' })
        .groupBy(String)
        .aggregate({ name: 'n', initial: 0, add: Number, subtract: Number, distinct: { id: String } }),
    ),
    'with the groups of a table',
  ],
  [
    'distinct without names',
    building((s) => s.groupByKey().aggregate({ name: 'n', initial: 0, add: Number, distinct: String })),
    'must name each id',
  ],
  [
    'distinct with too many names',
    building((s) => {
      const distinct = Object.fromEntries(Array.from({ length: 31 }, (_, i) => [`n${i}`, String]));
      s.groupByKey().aggregate({ name: 'n', initial: 0, add: Number, distinct });
    }),
    'names 31 ids, and takes up to 30',
  ],
  [
    'updates by window',
    building((s) => s.groupByKey().windowedBy(tumbling(5)).count({ name: 'n' }).groupByWindow()),
    "emit: 'close'",
  ],
  [
    'sliding windows by window',
    building((s) => s.groupByKey().windowedBy(sliding(5)).count({ name: 'n', emit: 'close' }).groupByWindow()),
    'each key has its own',
  ],
  [
    'a second input by window',
    building((s) =>
      s
        .groupByKey()
        .windowedBy(tumbling(5))
        .count({ name: 'n', emit: 'close' })
        .groupByWindow(undefined, { name: 'g' })
        .cogroup({ name: 'c', initial: 0, add: Number })
        .with(s.groupByKey(), Number)
        .toTable(),
    ),
    'no other input',
  ],
  [
    'two starts on one topic',
    building((_, builder) => builder.stream(input, { from: 'latest' })),
    'one position for both',
  ],
])('refuses %s', (_, build, message) => {
  expect(build).toThrow(message);
});

test.each(
  ['update', 'commit'].flatMap((emit) => [
    [emit, 'table'],
    [emit, 'stream'],
  ]),
)("a topic's own partitioner gets each list of top, with emit: '%s', from a %s", async (emit, kind) => {
  const seen = [];
  const placed = topic('placed', { key: string(), value: json(), partitioner: (_key, list) => (seen.push(list), 0) });
  const { send } = await start((stream) => {
    const best = stream.groupByKey().top(1, { name: 'best', by: Number, emit });
    (kind === 'table' ? best : best.toStream()).to(placed);
  });
  for (const score of [5, 1, 2]) await send(['a', score, 1]);
  expect(seen).toEqual([[5], [5], [5]]);
});

test.each(['update', 'commit'])(
  "a list of top that stays as it is still moves time on, with emit: '%s'",
  async (emit) => {
    const { app, send } = await start((stream) =>
      stream.groupByKey().top(1, { name: 'best', by: Number, emit }).to(out),
    );
    for (const [i, score] of [5, 1, 2, 5, 6].entries()) await send(['a', score, 10 * i]);
    expect((await app.read(out)).map(({ value, timestamp }) => `${value}@${timestamp}`)).toEqual([
      '5@0',
      '5@10',
      '5@20',
      '5@30',
      '6@40',
    ]);
  },
);
