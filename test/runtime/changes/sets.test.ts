import { expect, test } from 'vitest';
import { tumbling } from 'weir-streams';
import { app, each, input, keys, output, setUp } from './set-up.js';

const regrouped = (aggregate, migrate?) =>
  app((b) => aggregate(b.table(input, { name: 'rows', migrate }).groupBy(() => 'all', { name: 'g' })).to(output));

test("from: 'latest' skips nothing that comes after the first start, however short that run was", async () => {
  const t = await setUp();
  const latest = app((b) => b.stream(input, { from: 'latest' }).to(output));
  await t.send({ old: 0 });
  await (await t.start(latest)).stop();
  await t.send(each(keys(8), () => 1));
  await t.run(latest);
  expect(await t.latest()).toEqual(each(keys(8), () => 1));
});

test('a table that takes the place of such a stream gets what that skipped', async () => {
  const t = await setUp();
  await t.send({ old: 0 });
  await t.run(app((b) => b.stream(input, { from: 'latest' }).to(output)));
  await t.run(app((b) => b.table(input, { name: 'rows' }).to(output)));
  expect(await t.latest()).toEqual({ old: 0 });
});

test('a count cannot become a distinct count under its name', async () => {
  const t = await setUp();
  await t.send({ a: 1, b: 1 });
  await t.run(regrouped((rows) => rows.count({ name: 'n' })));
  await expect(t.start(regrouped((rows) => rows.countDistinct({ name: 'n', of: Number })))).rejects.toThrow(
    '"distinct ids"',
  );
});

test("an aggregate's ids cannot come or go under its name", async () => {
  const t = await setUp();
  const counting = (distinct) =>
    app((b) =>
      b
        .stream(input)
        .groupByKey()
        .aggregate({ name: 'n', initial: 0, distinct, add: (n) => n + 1 })
        .to(output),
    );
  await t.send({ a: 1 });
  await t.run(counting({ one: Number, other: String }));
  await t.run(counting({ other: String, one: Number }));
  for (const distinct of [undefined, { other: String }]) {
    await expect(t.start(counting(distinct))).rejects.toThrow('distinct ids');
  }
});

test("a window's ids stay its own through a rescale, an export and an import, and then expire", async () => {
  const t = await setUp(2);
  const counting = app((b) =>
    b
      .stream(input)
      .groupByKey()
      .windowedBy(tumbling('10s', { grace: 0 }))
      .aggregate({
        name: 'n',
        initial: [],
        distinct: { left: ([id]) => id, right: ([, id]) => id },
        add: (_total, _value, _key, isNew) => [isNew.left, isNew.right],
      })
      .toStream()
      .selectKey((_, { key }) => key)
      .to(output),
  );
  const all = (value) => each(keys(40), () => value);
  await t.send(all([1, 2]));
  await t.run(counting);
  t.cluster.grow('in', 6);
  await t.rescale(counting);
  await t.send(all([1, 1]));
  await t.run(counting);
  expect(await t.latest()).toEqual(all([false, true]));

  await t.import(counting, await t.export(counting), { appId: 'copy' });
  await t.send(all([2, 2]));
  await t.run(counting, { appId: 'copy' });
  expect(await t.latest()).toEqual(all([true, false]));
  await t.send(all([null, null]), { time: 20_000 });
  await t.run(counting, { appId: 'copy' });
  const rows = new Map(await t.read('copy-n-members-changelog'));
  expect([...rows.values()]).toEqual(Array(80).fill(null));
});

test('a row leaves with the id that it came with', async () => {
  const t = await setUp();
  await t.send({ a: 1, b: 1, c: 2 });
  await t.run(regrouped((rows) => rows.countDistinct({ name: 'n', of: Number })));
  await t.send({ a: null, b: null, c: 3 });
  await t.run(regrouped((rows) => rows.countDistinct({ name: 'n', of: String })));
  expect(await t.latest()).toEqual({ all: 1 });
});

test.each([
  ['top', (name, migrate?) => (rows) => rows.top(2, { name, by: Number, migrate }), [-1, -5]],
  ['countDistinct', (name) => (rows) => rows.countDistinct({ name, of: Number }), 3],
])('a migration of its rows takes a new name for %s, which is then built from them', async (_, aggregate, total) => {
  const t = await setUp();
  const steps = [(n) => -n];
  await t.send({ a: 9, b: 5, c: 1 });
  await t.run(regrouped(aggregate('old')));
  await expect(t.start(regrouped(aggregate('old', [(list) => list]), steps))).rejects.toThrow(
    "changes its rows' version",
  );
  await t.run(regrouped(aggregate('new'), steps), { acceptChanges: ['old', 'old-members'] });
  expect(await t.latest()).toEqual({ all: total });
});
