import { expect, test } from 'vitest';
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
