import { expect, it } from 'vitest';
import { defineTopology, json, nullable, string, topic, tumbling } from 'weir-streams';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { deferred, served, write } from './served.js';

const [left, right, out] = ['left', 'right', 'out'].map((name) =>
  topic(name, { key: string(), value: nullable(json()) }),
);
const tapOf = async ({ get }, node, seconds = 0) => (await get(`/tap?${new URLSearchParams({ node, seconds })}`)).json;
const outline = ({ records }) =>
  records.map(({ event, reason, key, value }) => [event, reason, key, value].filter(Boolean).join(' ')).sort();
const isWatched = ({ app }) =>
  app.counters.nodes.some(({ passed }) => [...passed.values()].some(({ watchers }) => watchers));
const pair = (a, b) => [a, b];

const evens = defineTopology('evens', (builder) =>
  builder
    .stream(left)
    .filter((n) => (n === 13 ? n.no.such : n % 2 === 0), { name: 'even' })
    .to(out),
);

it('shows what enters a node, leaves it, is dropped and fails, on all instances, and then lets go', async () => {
  const cluster = new EmbeddedCluster();
  const both = [
    await served(cluster, evens, {}, { onError: 'skip' }),
    await served(cluster, evens, {}, { onError: 'skip' }),
  ];
  await expect
    .poll(() => both.map(({ app }) => app.status.tasks.filter(({ state }) => state === 'running').length))
    .toEqual([2, 2]);
  const sample = tapOf(both[0], 'even', 2);
  await expect.poll(() => both.every(isWatched)).toBe(true);
  await write(
    both[0].log,
    left,
    [1, 2, 4, 13].map((value) => ({ key: `k${value}`, value })),
  );
  expect(outline(await sample)).toEqual([
    'dropped filtered "k1" 1',
    'failed skipped "k13"',
    ...['in "k1" 1', 'in "k13" 13', 'in "k2" 2', 'in "k4" 4', 'out "k2" 2', 'out "k4" 4'],
  ]);
  expect(await sample).toMatchObject({ counts: { in: 4, out: 2, 'dropped filtered': 1, failed: 1 }, missing: [] });
  expect(both.some(isWatched)).toBe(false);
});

it('bounds the records, their length and the taps', async () => {
  const one = await served(new EmbeddedCluster(), evens);
  await one.app.ready();
  const samples = Array.from({ length: 9 }, () => tapOf(one, 'even', 2));
  expect((await Promise.race(samples)).missing).toEqual([expect.stringContaining('8 taps')]);
  await write(
    one.log,
    left,
    Array.from({ length: 500 }, (_, i) => ({ key: 'k'.repeat(5000), value: 100 + i })),
  );
  const { records } = (await Promise.all(samples)).find(({ missing }) => missing.length === 0);
  expect(records).toHaveLength(60);
  expect(records[0].key).toHaveLength(2001);
});

const table = (builder, from) => builder.table(from, { name: from.name });
it.each([
  [
    'two streams',
    (b) => b.stream(left).join(b.stream(right), pair, { name: 'j', before: 10, after: 10 }),
    /right stream had no record with the key "a" from .*00.990Z to .*01.010Z. It waits/,
  ],
  [
    'a stream and a table',
    (b) => b.stream(left).join(table(b, right), pair, { name: 'j' }),
    /table had no row with the key "a".$/,
  ],
  [
    'the same, on the left',
    (b) => b.stream(left).leftJoin(table(b, right), pair, { name: 'j' }),
    /no row with the key "a". It went on/,
  ],
  [
    'a global table',
    (b) => b.stream(left).join(b.globalTable(right, { name: 'g' }), pair, { name: 'j', foreignKey: (v) => v }),
    /no row with the key "x"/,
  ],
  [
    'two tables',
    (b) => table(b, left).join(table(b, right), pair, { name: 'j' }),
    /right table had no row with the key "a". It waits/,
  ],
  [
    'a foreign key',
    (b) => table(b, left).join(table(b, right), pair, { name: 'j', foreignKey: (v) => v }),
    /right table had no row with the key "x"/,
  ],
])('says, afterwards, what a join of %s has missed', async (_, join, explanation) => {
  const one = await served(
    new EmbeddedCluster(),
    defineTopology('joining', (builder) => join(builder).to(out)),
  );
  await write(one.log, right, [{ key: 'b', value: 'y', timestamp: 1000 }]);
  await write(one.log, left, [{ key: 'a', value: 'x', timestamp: 1000 }]);
  await one.app.caughtUp();
  const { records } = await tapOf(one, 'j');
  expect(records.find(({ key }) => key === '"a"')).toMatchObject({
    value: '"x"',
    explanation: expect.stringMatching(explanation),
  });
});

it.each([false, true])(
  'names a late record with its place, and shows a total that was held back undecoded (toStream: %s)',
  async (asStream) => {
    const counts = topic('counts', { key: json(), value: json() });
    const counting = defineTopology('counting', (builder) => {
      const grouped = builder.stream(left).groupByKey();
      grouped.windowedBy(tumbling(10, { grace: 0 })).count({ name: 'n' });
      const sums = grouped.aggregate({ name: 'sum', initial: 0, add: (sum, n) => sum + n, emit: 'commit' });
      (asStream ? sums.toStream() : sums).to(counts);
    });
    const one = await served(new EmbeddedCluster(), counting, {}, { partitions: 1 });
    await one.app.ready();
    const sample = tapOf(one, one.app.graph.nodes.find(({ kind }) => kind === 'sink').label, 1);
    await expect.poll(() => isWatched(one)).toBe(true);
    await write(
      one.log,
      left,
      [100, 5].map((timestamp) => ({ key: 'k', value: 7, timestamp })),
    );
    expect((await sample).records.at(-1).value).toBe('14');
    const origin = { topic: 'left', partition: 0, offset: 1 };
    expect((await tapOf(one, 'n')).records).toMatchObject([{ event: 'dropped', reason: 'late', timestamp: 5, origin }]);
  },
);

it('has the access rules of queries, and names what is wrong with a request', async () => {
  const { get } = await served(new EmbeddedCluster(), evens, { token: 's3cret' });
  const ask = async (query) => (await get(`/tap?${query}`, { authorization: 'Bearer s3cret' })).json.error.message;
  expect((await get('/tap?node=even&seconds=0')).status).toBe(401);
  expect(await ask('node=evne')).toMatch(/no node "evne". Did you mean even/);
  expect(await ask('node=even&seconds=21')).toMatch(/from 0 to 20/);
  expect(await ask('')).toMatch(/name of a node/);
});

it('is ready for a cutover only once the lag is low, and measures the delay of results', async () => {
  const gate = deferred();
  const slow = defineTopology('slow', (builder) =>
    builder
      .stream(left)
      .mapAsync((value) => gate.promise.then(() => value))
      .to(out),
  );
  const { app, log, get } = await served(new EmbeddedCluster(), slow, {}, { partitions: 1 });
  await app.ready();
  await write(log, left, Array(50).fill({ key: 'k', value: 1, timestamp: Date.now() - 100_000 }));
  const statuses = () =>
    Promise.all(
      ['', '?maxLag=50', '?maxLag=49', '?maxLag=x'].map(async (query) => (await get(`/readyz${query}`)).status),
    );
  expect(await statuses()).toEqual([200, 200, 503, 400]);
  gate.resolve();
  await app.caughtUp();
  expect((await get('/readyz?maxLag=0')).status).toBe(200);
  const metrics = await app.metrics();
  expect(metrics).toContain('weir_end_to_end_seconds_bucket{le="60"} 0\n');
  expect(metrics).toMatch(/weir_end_to_end_seconds_bucket{le="300"} [1-9]/);
});

it('does not use up an iterator that it sees', async () => {
  const spreading = defineTopology('spreading', (builder) =>
    builder
      .stream(left)
      .mapValues((list) => list.values())
      .flatMapValues((items) => items, { name: 'spread' })
      .to(out),
  );
  const one = await served(new EmbeddedCluster(), spreading);
  await one.app.ready();
  const sample = tapOf(one, 'spread', 1);
  await expect.poll(() => isWatched(one)).toBe(true);
  await write(one.log, left, [{ key: 'k', value: [1, 2] }]);
  expect(outline(await sample)).toEqual(['in "k" {}', 'out "k" 1', 'out "k" 2']);
});
