import { describe, expect, it } from 'vitest';
import { bytes, safeInt64, string, topic, tumbling, windowed } from 'weir-streams';
import { EmbeddedCluster } from '../../../src/log/embedded/cluster.js';
import { launch, left, output, replays, right } from './replays.js';

function site() {
  const cluster = new EmbeddedCluster();
  return { connect: () => cluster.connect(), name: 'app' };
}

const padded = (builder, check) =>
  builder
    .stream(left)
    .leftJoin(builder.stream(right), (value) => check(value).length, { name: 'j', after: 10, grace: 0 })
    .to(output);

describe('the dead letter', () => {
  replays(site);

  it("of a record that waited for a table's versions joins as of its time when it is replayed", async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .stream(left)
        .mapValues((n) => n + 1)
        .join(builder.table(right, { name: 'prices', history: 1000 }), (n, price) => check(n * price), {
          name: 'j',
          grace: 10,
        })
        .to(output),
    );
    await run.send(right, ['a', 3, 0], ['a', 4, 8]);
    await run.send(left, ['a', 1, 5]);
    await run.restart();
    await run.send(left, ['other', 1, 50]);
    const letters = await run.letters();
    expect(letters.map(({ text }) => text)).toEqual([['a', '1']]);
    run.mend();
    await run.replay(letters);
    expect(await run.results()).toEqual([['a', 6]]);
  });

  it('of an update and of a delete behind a foreign-key join can be replayed', async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .table(left, { name: 'orders' })
        .join(builder.table(right, { name: 'users' }), (_, user) => user, { name: 'j', foreignKey: (user) => user })
        .toStream()
        .mapValues((user) => (user === 'Ann' ? user : check(user)))
        .to(output),
    );
    await run.send(right, ['ann', 'Ann'], ['bob', 'Bob']);
    await run.send(left, ['o1', 'ann', 1], ['o2', 'bob', 2]);
    await run.send(left, ['o1', null, 3]);
    run.mend();
    await run.replay(await run.letters());
    expect(await run.results()).toEqual([
      ['o1', 'Ann'],
      ['o2', 'Bob'],
      ['o1', null],
    ]);
  });

  it.each([
    ['before there was a dead-letter topic', 'x', { onError: 'fail' }],
    ['and would not have fitted twice', 'x'.repeat(600_000), {}],
  ])('of a record that began to wait %s has its key and value', async (_, value, options) => {
    const define = (builder, check) =>
      builder
        .stream(left)
        .leftJoin(builder.table(right, { name: 't', history: 1000 }), (text) => check(text).length, {
          name: 'j',
          grace: 10,
        })
        .to(output);
    for (const topology of [padded, define]) {
      const run = await launch(site(), topology, options);
      await run.send(left, ['a', value, 1]);
      await run.restart({ onError: { deadLetter: 'app.dead' } });
      await run.finish();
      const letters = await run.letters();
      expect(letters.map(({ text }) => text)).toEqual([['a', JSON.stringify(value)]]);
      run.mend();
      await run.replay(letters);
      await run.finish();
      expect(await run.results()).toEqual([['a', value.length]]);
    }
  });

  it.each([
    ["emit: 'commit'", 'commit', (counts, check) => counts.mapValues(check)],
    ['a call', 'update', (counts, check) => counts.mapAsync(async (count) => check(count))],
  ])('behind a total and %s is the total, since its input has counted', async (_, emit, fail) => {
    const run = await launch(site(), (builder, check) =>
      fail(builder.stream(left).groupByKey().count({ name: 'n', emit }).toStream(), check).to(output),
    );
    await run.send(left, ['a', 'x']);
    expect(await run.letters()).toMatchObject([
      { key: Buffer.from('a'), value: safeInt64().serialize(1), 'weir.store': 'n' },
    ]);
  });

  it('of a window that closes has its key and its result', async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .stream(left)
        .groupByKey()
        .windowedBy(tumbling(10))
        .count({ name: 'n', emit: 'close' })
        .toStream()
        .forEach(check),
    );
    await run.send(left, ['a', 'x', 11], ['a', 'y', 12]);
    await run.finish();
    const [{ key, value, ...headers }] = await run.letters();
    expect([
      windowed(string(), tumbling(10)).deserialize(key),
      safeInt64().deserialize(value),
      headers['weir.store'],
    ]).toEqual([{ key: 'a', start: 10, end: 20 }, 2, 'n']);
  });

  it.each(['a', 'b'])('of a timer has its key and its time, if a record of %s sets it off', async (next) => {
    const alarm = (check) => ({
      transform: ({ key, value }, context) => void (value && context.setTimer(key, value, { clock: 'stream' })),
      onTimer: () => check(undefined),
    });
    const run = await launch(site(), (builder, check) =>
      builder.stream(left).transform(() => alarm(check), { name: 'alarm' }),
    );
    await run.send(left, ['a', 5, 1], [next, 0, 9]);
    expect(await run.letters()).toMatchObject([{ key: Buffer.from('a'), value: null, 'weir.origin.timestamp': '5' }]);
  });
});

describe('the repartition topic of a count', () => {
  const counting = (builder) =>
    builder
      .stream(left)
      .mapValues((n) => 'x'.repeat(n))
      .groupBy(() => 'all')
      .count({ name: 'n' })
      .to(output);
  const sizes = async (run) =>
    (await run.read(topic('raw', { value: bytes() }), 'app-n-repartition')).map(({ value }) => value.length);

  it('carries no values without a dead-letter topic', async () => {
    const run = await launch(site(), counting, { onError: 'skip' });
    await run.send(left, ['a', 3]);
    expect(await sizes(run)).toEqual([0]);
  });

  it('leaves out a value that it cannot take, which still counts', async () => {
    const run = await launch(site(), counting);
    await run.send(left, ['a', 3], ['a', 2_000_000]);
    expect([await sizes(run), (await run.results()).at(-1)]).toEqual([
      [5, 0],
      ['all', 2],
    ]);
  });
});
