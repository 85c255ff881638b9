import { describe, expect, it } from 'vitest';
import { tumbling } from 'weir-streams';
import { input, other, output, start } from '../text-app.js';

const pair = (left, right) => `${left},${right}`;

describe('a join of two views of one table', () => {
  it('deletes a row that both sides lose at once, also from a regrouping', async () => {
    await using app = await start((builder) => {
      const rows = builder.table(input, { name: 'rows' });
      const joined = rows.join(
        rows.mapValues((value) => value.length),
        pair,
      );
      joined.to(output);
      joined
        .groupBy(() => 'all')
        .count({ name: 'n' })
        .to(output);
    });
    await app.feed(input, ['a', 'x', 1], ['b', 'yy', 2], ['a', null, 3]);
    expect(await app.latest()).toEqual({ b: 'yy,2', all: 1 });
  });

  it('deletes a row that stops passing a filter after it', async () => {
    await using app = await start((builder) => {
      const rows = builder.table(input, { name: 'rows' }).filter((value) => value !== '');
      rows
        .leftJoin(rows, pair)
        .filter((both) => both === 'x,x')
        .to(output);
    });
    await app.feed(input, ['a', 'x', 1], ['b', 'x', 2], ['a', 'y', 3]);
    expect(await app.latest()).toEqual({ b: 'x,x' });
  });
});

describe("a join with an aggregate that has emit: 'commit'", () => {
  // One record changes both sides several times, so all of that falls within one commit.
  const define = (test) => (builder) => {
    const words = builder.stream(input).flatMapValues((text) => text.split(' '));
    const valuesOf = (prefix) =>
      words.filter((word) => word.startsWith(prefix)).mapValues((word) => word.slice(prefix.length));
    const totals = valuesOf('total:')
      .groupByKey()
      .aggregate({ name: 'totals', emit: 'commit', initial: '', add: (_, value) => value || null });
    const rows = valuesOf('row:')
      .mapValues((value) => value || null)
      .toTable({ name: 'rows' });
    (test ? totals.filter(test) : totals).join(rows, pair).to(output);
  };

  it('deletes a row that both sides lose within one commit', async () => {
    await using app = await start(define(undefined));
    await app.feed(input, ['a', 'total:1 row:x', 1], ['b', 'total:2 row:y', 1]);
    await app.feed(input, ['a', 'total: row:', 2]);
    expect(await app.latest()).toEqual({ b: '2,y' });
  });

  it('makes no row of a total that is never sent on', async () => {
    await using app = await start(define((total) => total === '1'));
    await app.feed(input, ['a', 'total:1 row:x total:2', 1], ['b', 'total:1 row:y', 1]);
    expect(await app.values()).toEqual(['1,y']);
  });
});

it.each(['suppress', 'emit'])("joins two aggregates' final results, once, with %s", async (how) => {
  await using app = await start((builder) => {
    const windows = builder
      .stream(other)
      .groupByKey()
      .windowedBy(tumbling(10, { grace: 0 }));
    const finalOf = (kind, options) =>
      how === 'emit'
        ? windows[kind]({ ...options, emit: 'close' })
        : windows[kind](options).suppress({ name: `final-${kind}` });
    const counts = finalOf('count', { name: 'counts' });
    const texts = finalOf('reduce', { name: 'texts', add: (a, b) => a + b });
    counts
      .join(texts, pair)
      .toStream()
      .selectKey((_, { key, start }) => `${key}@${start}`)
      .to(output);
  });
  await app.feed(other, ['a', 'x', 1], ['a', 'y', 2], ['b', 'z', 3], ['a', 'w', 10]);
  expect(await app.rows()).toEqual([
    ['a@0', '2,xy', 2],
    ['b@0', '1,z', 3],
  ]);
});

it('joins a window by a foreign key even if it has closed before the answer comes', async () => {
  await using app = await start((builder) => {
    builder
      .stream(input)
      .groupByKey()
      .windowedBy(tumbling(10, { grace: 0 }))
      .count({ name: 'counts' })
      .join(builder.table(other, { name: 'names' }), pair, { name: 'named', foreignKey: (_, { key }) => key })
      .toStream()
      .selectKey((_, { key, start }) => `${key}@${start}`)
      .to(output);
  });
  await app.feed(other, ['a', 'ada', 0]);
  await app.feed(input, ['a', 'x', 1], ['a', 'x', 2], ['a', 'x', 10], ['a', 'x', 20]);
  expect(await app.latest()).toEqual({ 'a@0': '2,ada', 'a@10': '1,ada', 'a@20': '1,ada' });
});
