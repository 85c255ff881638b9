import { expect, onTestFinished, test } from 'vitest';
import {
  bytes,
  defineTopology,
  hopping,
  json,
  nullable,
  session,
  sliding,
  string,
  topic,
  tumbling,
} from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { byKey, replay } from '../../faults/by-key.js';
import { Random } from '../../faults/random.js';

const input = topic('in', { key: string(), value: json() });
const [counted, listed] = ['counted', 'listed'].map((name) => topic(name, { key: json(), value: nullable(json()) }));
const members = topic('t-ids-members-changelog', { key: bytes(), value: nullable(bytes()) });

/** Counts ids, and beside that keeps them all in a list, which needs no cleverness. */
async function start(windows, partitions = 1) {
  const topology = defineTopology('t', (builder) => {
    const grouped = builder
      .stream(input)
      .groupBy(({ group }) => group, { name: 'groups' })
      .windowedBy(windows);
    const union = (ids, more) => [...new Set([...ids, ...more])].filter((id) => id !== null);
    grouped.countDistinct({ name: 'ids', of: ({ id }) => id }).to(counted);
    grouped
      .aggregate({
        name: 'lists',
        initial: [],
        add: (ids, { id }) => union(ids, [id]),
        ...(windows.gap && { merge: union }),
      })
      .mapValues((ids) => ids.length)
      .to(listed);
  });
  const app = await testApp(topology, { partitions });
  onTestFinished(() => app.stop());
  return app;
}

test.each(
  [session(6, { grace: 0 }), session(3, { grace: 25 }), sliding(8, { grace: 0 }), sliding(3, { grace: 25 })].flatMap(
    (windows) => [1, 3].map((partitions) => ({ ...windows, windows, partitions })),
  ),
)(
  'ids in $kind windows with a grace of $grace are those of a list, in disorder and with late records ($partitions partitions)',
  async ({ windows, partitions }) => {
    const random = new Random(windows.grace + partitions);
    const app = await start(windows, partitions);
    let now = 40;
    for (let round = 0; round < 6; round++) {
      const records = Array.from({ length: 150 }, (_, i) => ({
        key: `k${i}`,
        value: { group: random.pick(['a', 'b']), id: random.pick([null, 1, 2, 3, 4, 5]) },
        timestamp: (now += random.int(0, 5)) - (random.chance(0.4) ? random.int(0, 35) : 0),
      }));
      await app.send(input, records);
      if (round % 2) await app.crash({ wipeState: true });
    }
    const expected = byKey(await app.read(listed));
    expect(expected.size).toBeGreaterThan(200);
    expect(byKey(await app.read(counted))).toEqual(expected);

    await app.send(input, [{ key: 'k', value: { group: 'a', id: null }, timestamp: now + 1000 }]);
    expect(replay((await app.read(members)).map(({ key, value }) => ({ key: key.toString('hex'), value }))).size).toBe(
      0,
    );
  },
);

test.each(
  [tumbling(40, { grace: 0 }), hopping(60, { every: 20, grace: 25 })].flatMap((windows) =>
    [1, 3].map((partitions) => ({ ...windows, windows, partitions })),
  ),
)(
  'in $kind windows, ids and top lists are those of a list ($partitions partitions)',
  async ({ windows, partitions }) => {
    const [best, noted] = ['best', 'noted'].map((name) => topic(name, { key: json(), value: json() }));
    const topology = defineTopology('t', (builder) => {
      const grouped = builder
        .stream(input)
        .groupBy(({ group }) => group, { name: 'groups' })
        .windowedBy(windows);
      grouped.aggregate({ name: 'lists', initial: [], add: (ids, { id }) => [...ids, id] }).to(listed);
      grouped.countDistinct({ name: 'ids', of: ({ id }) => id }).to(counted);
      grouped
        .top(2, { name: 'best', by: ({ id }) => id ?? 0 })
        .mapValues((list) => list.map(({ id }) => id))
        .to(best);
      grouped
        .aggregate({
          name: 'noted',
          initial: 0,
          distinct: { id: ({ id }) => id, again: ({ id }) => id },
          add: (count, _value, _key, isNew) => count + Number(isNew.id && isNew.again),
        })
        .to(noted);
    });
    const app = await testApp(topology, { partitions });
    onTestFinished(() => app.stop());
    const random = new Random(partitions);
    let now = 100;
    for (let round = 0; round < 6; round++) {
      const records = Array.from({ length: 150 }, (_, i) => ({
        key: `k${i}`,
        value: { group: random.pick(['a', 'b']), id: random.pick([null, 1, 2, 3, 4, 5, 6, 7]) },
        timestamp: (now += random.int(0, 3)) - (random.chance(0.4) ? random.int(0, 70) : 0),
      }));
      await app.send(input, records);
      await app.crash({ wipeState: round % 2 === 1 });
    }
    const lists = await app.read(listed);
    expect(lists.length).toBeGreaterThan(500);
    const each = (total) => byKey(lists.map(({ key, value }) => ({ key, value: total(value) })));
    const countIds = (ids) => new Set(ids.filter((id) => id !== null)).size;
    expect(byKey(await app.read(noted))).toEqual(each(countIds));
    expect(byKey(await app.read(counted))).toEqual(each(countIds));
    expect(byKey(await app.read(best))).toEqual(each((ids) => ids.toSorted((a, b) => b - a).slice(0, 2)));

    await app.send(input, [{ key: 'k', value: { group: 'a', id: null }, timestamp: now + 1000 }]);
    for (const name of ['ids', 'noted']) {
      const rows = await app.read(topic(`t-${name}-members-changelog`, { key: bytes(), value: nullable(bytes()) }));
      expect(rows.length).toBeGreaterThan(20);
      expect(replay(rows.map(({ key, value }) => ({ key: key.toString('hex'), value }))).size).toBe(0);
    }
  },
);

test.each([
  ['without windows', (grouped) => grouped, () => 0],
  ['in windows', (grouped) => grouped.windowedBy(tumbling(100)), (time) => Math.floor(time / 100)],
])('thirty names that draw on the same ids each have their own, %s', async (_, windowed, windowOf) => {
  const names = Array.from({ length: 30 }, (_, i) => `n${i}`);
  const topology = defineTopology('t', (builder) => {
    windowed(builder.stream(input).groupByKey())
      .aggregate({
        name: 'ids',
        initial: [],
        distinct: Object.fromEntries(names.map((name) => [name, (ids) => ids[name]])),
        add: (_total, _value, _key, isNew) => names.filter((name) => isNew[name]),
      })
      .to(listed);
  });
  const app = await testApp(topology, { partitions: 3 });
  onTestFinished(() => app.stop());
  const random = new Random(30);
  const idsOf = () => Object.fromEntries(names.map((name) => [name, random.pick([null, 1, '1', random.int(0, 20)])]));
  const records = Array.from({ length: 300 }, (_, timestamp) => ({ key: 'a', value: idsOf(), timestamp }));
  for (let at = 0; at < records.length; at += 60) {
    await app.send(input, records.slice(at, at + 60));
    await app.crash({ wipeState: at % 120 === 0 });
  }
  const seen = new Set();
  const isNew = (...place) => seen.size < seen.add(JSON.stringify(place)).size;
  expect((await app.read(listed)).map(({ value }) => value)).toEqual(
    records.map(({ value, timestamp }) =>
      names.filter((name) => value[name] !== null && isNew(windowOf(timestamp), name, value[name])),
    ),
  );
});

test('ids that differ only in half of a surrogate pair count apart', async () => {
  const topology = defineTopology('t', (builder) => {
    builder
      .stream(input)
      .groupByKey()
      .countDistinct({ name: 'ids', of: (id) => id })
      .to(counted);
  });
  const app = await testApp(topology);
  onTestFinished(() => app.stop());
  const ids = ['\ud800', '\ud801', '\ufffd', '"\\ud800"', ['\ud800'], ['\ud801'], '\ud800'];
  await app.send(
    input,
    ids.map((value) => ({ key: 'a', value })),
  );
  expect((await app.read(counted)).map(({ value }) => value)).toEqual([1, 2, 3, 4, 5, 6, 6]);
});

test('an id stays new if the record that had it is skipped', async () => {
  const add = (count, { fails }, _key, isNew) => {
    if (fails) throw new Error('no');
    return count + Number(isNew.id);
  };
  const topology = defineTopology('t', (builder) => {
    const grouped = builder.stream(input).groupByKey().windowedBy(tumbling(10));
    grouped.aggregate({ name: 'ids', initial: 0, distinct: { id: ({ id }) => id }, add }).to(counted);
  });
  const app = await testApp(topology, { onError: 'skip' });
  onTestFinished(() => app.stop());
  await app.send(
    input,
    [{ id: 1, fails: true }, { id: 1 }, { id: 1 }].map((value) => ({ key: 'a', value, timestamp: 1 })),
  );
  expect((await app.read(counted)).map(({ value }) => value)).toEqual([1, 1]);
});

test('large sessions that share ids merge, again and again', async () => {
  const topology = defineTopology('t', (builder) => {
    builder
      .stream(input)
      .groupByKey()
      .windowedBy(session(10, { grace: 1000 }))
      .countDistinct({ name: 'ids', of: (id) => id, emit: 'close' })
      .to(counted);
  });
  const app = await testApp(topology);
  onTestFinished(() => app.stop());
  const ids = (from, to, timestamp) =>
    Array.from({ length: to - from }, (_, i) => ({ key: 'a', value: from + i, timestamp }));
  await app.send(input, [...ids(0, 1200, 0), ...ids(600, 1700, 20), ...ids(1000, 4000, 40), ...ids(3990, 4010, 60)]);
  await app.send(input, [...ids(0, 1, 10), ...ids(5000, 5001, 30), ...ids(0, 1, 50), ...ids(0, 4020, 5)]);
  await app.crash({ wipeState: true });
  await app.finish();
  expect((await app.read(counted)).map(({ key, value }) => [key.start, key.end, value])).toEqual([[0, 60, 4021]]);
  expect(replay((await app.read(members)).map(({ key, value }) => ({ key: key.toString('hex'), value }))).size).toBe(0);
});

test('the rows of an id in sliding windows do not grow with the grace', async () => {
  const app = await start(sliding(10, { grace: '1d' }));
  const record = (_, i) => ({ key: 'k', value: { group: 'a', id: 1 }, timestamp: 100 + i * 20 });
  await app.send(input, Array.from({ length: 500 }, record));
  expect(byKey(await app.read(counted))).toEqual(byKey(await app.read(listed)));
  expect(Math.max(...(await app.read(members)).map(({ value }) => value.length))).toBeLessThan(200);
});
