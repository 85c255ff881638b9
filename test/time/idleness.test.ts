import { describe, expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, string, tumbling } from 'weir-streams';
import { partitionOf } from '../../src/core/key-hash.js';
import { World } from '../faults/simulation/world.js';
import { write } from '../log/batch/batch-fixture.js';
import { events, keyIn, MINUTE, out, range, report, START, timed } from './fixture.js';

// On the simulation's clock, with the default idleAfter of 5 s.

const PARTITIONS = 3;
const minutes = tumbling('1m', { grace: 0 });
const counted = (grouped) => report(grouped.windowedBy(minutes).count({ name: 'n', emit: 'close' }));

async function open(define, machines = ['a']) {
  const topology = defineTopology('app', (builder) => void define(builder));
  const world = new World({ topology, options: { partitions: PARTITIONS, sessionTimeout: '10m' } });
  onTestFinished(() => world.close());
  const processes = machines.map((machine) => world.start(machine));
  const atRest = () => processes.every((process) => process.app.state === 'running' && process.tasks().length > 0);
  await world.time.until(atRest);
  return {
    ...{ world, processes, pass: (ms) => world.time.pass(ms) },
    send: (partition, minute, more = {}, topic = events) =>
      world.send([{ topic, key: keyIn(partition, PARTITIONS), value: { at: START + minute * MINUTE, ...more } }]),
    closed: async () =>
      (await world.read(out)).map(({ key, value }) => `${(key.split('@')[1] - START) / MINUTE}:${value}`).sort(),
    heldBy: () => processes.flatMap(({ app }) => app.status.tasks.flatMap(({ heldBy }) => heldBy ?? [])),
  };
}

describe.each([1, 2])('behind %i repartitions', (depth) => {
  const define = (builder) => {
    const stream = builder.stream(events).filter(({ noise }) => !noise);
    counted(
      (depth === 1 ? stream : stream.selectKey(({ at }) => `${at}`).repartition({ name: 'r' })).groupBy(() => 'all'),
    );
  };

  it('a partition without lag holds time back for idleAfter, even one that never had a record, and is named', async () => {
    const { send, pass, closed, heldBy } = await open(define);
    await send(0, 0);
    await send(0, 5);
    await pass(3000);
    await send(1, 0);
    await pass(1000);
    expect(await closed()).toEqual([]);
    expect(heldBy()).toEqual([{ topic: 'events', partition: 2 }]);
    await pass(3000);
    expect(heldBy()).toEqual([{ topic: 'events', partition: 1 }]);
    await pass(2500);
    expect([await closed(), heldBy()]).toEqual([['0:2'], []]);
  });

  it('a partition that resumes holds time back again', async () => {
    const { send, pass, closed } = await open(define);
    await pass(10_000);
    await send(1, 0);
    await pass(1000);
    await send(0, 5);
    await pass(3000);
    await send(1, 0.5);
    await pass(4000);
    expect(await closed()).toEqual([]);
    await pass(2000);
    expect(await closed()).toEqual(['0:2']);
  });

  it.each([[[0, 1]], [[1, 0]]])('the result is the same whichever partition goes idle first: %j', async (order) => {
    const { send, pass, closed } = await open(define);
    for (const partition of order) {
      for (const minute of partition === 0 ? [0, 1, 2] : [0, 1]) await send(partition, minute);
      await pass(2000);
    }
    await pass(6000);
    expect(await closed()).toEqual(['0:2', '1:2']);
  });

  it('a sender that filters out everything holds nothing back', async () => {
    const { send, pass, closed } = await open(define);
    for (const minute of range(8, Number)) {
      await send(0, minute);
      for (const partition of [1, 2]) await send(partition, minute, { noise: true });
      await pass(1000);
    }
    expect(await closed()).toEqual(range(7, (minute) => `${minute}:1`));
  });

  it('a frozen sender with lag is never idle, and a long hold warns', async () => {
    const { send, pass, closed, processes } = await open(define, ['a', 'b']);
    const frozen = processes.find(
      (process) => !process.tasks().includes(`n-repartition-${partitionOf('all', PARTITIONS)}`),
    );
    frozen.freeze();
    for (const minute of range(5, Number))
      for (const partition of range(PARTITIONS, Number)) await send(partition, minute);
    await pass(50_000);
    expect(await closed()).toEqual([]);
    expect(processes.flatMap(({ warnings }) => warnings)).toContainEqual(expect.stringContaining('held back'));
    frozen.thaw();
    await pass(8000);
    expect(await closed()).toEqual(range(4, (minute) => `${minute}:3`));
  });

  it('a partition behind an open transaction is never idle', async () => {
    const { world, send, pass, closed } = await open(define);
    const writer = world.log.writer({ transactionalId: 'slow', transactionTimeoutMs: 60_000 });
    await writer.reset();
    await writer.send([{ topic: 'events', partition: 1, batches: write([{ key: 'x', value: '{}', timestamp: 0 }]) }]);
    await send(1, 0);
    for (const minute of [0, 5]) await send(0, minute);
    await pass(20_000);
    await writer.abort();
    await pass(7000);
    expect(await closed()).toEqual(['0:2']);
  });

  it('an outage is no silence', async () => {
    const { world, send, pass, closed, processes } = await open(define);
    for (const partition of [0, 1, 2]) await send(partition, 0);
    await pass(500);
    world.weather.outage = true;
    const cure = processes[0].silence();
    await pass(30_000);
    world.weather.outage = false;
    cure();
    await send(0, 5);
    await pass(2500);
    await send(1, 0.5);
    await pass(12_000);
    expect(await closed()).toEqual(['0:4']);
  });

  it('caughtUp on one instance closes for all, without waiting', async () => {
    const { world, send, closed, processes } = await open(define, ['a', 'b']);
    for (const [i, process] of processes.entries()) {
      await send(0, 2 * i);
      await send(1, 2 * i + 1);
      await world.time.finish(process.app.caughtUp(), 'caughtUp', 2000);
      await world.time.pass(50);
      expect((await closed()).length).toBe(2 * i + 1);
    }
  });
});

it('closes the window of a partition that gets no more records, while the others go on', async () => {
  const { send, pass, closed } = await open((builder) => counted(builder.stream(events).groupByKey()));
  await send(1, 0);
  for (const second of range(7, Number)) {
    await send(0, 1 + second / 60);
    await pass(1000);
  }
  expect(await closed()).toEqual(['0:1']);
});

it('takes no source for idle that has more pages to fetch', async () => {
  const page = (cursor, ...minutes) => ({
    cursor,
    records: minutes.map((minute) => ({ key: 'k', value: 1, timestamp: START + minute * MINUTE })),
  });
  let answer;
  const pages = [page(1, 0), new Promise((resolve) => (answer = resolve)), page(2)];
  const { send, pass, closed } = await open((builder) => {
    const source = builder.source('pages', { key: string(), value: json(), fetch: (cursor = 0) => pages[cursor] });
    counted(source.merge(builder.stream(events)).groupBy(() => 'all'));
  });
  await send(0, 5);
  await pass(20_000);
  answer(page(2, 0.5));
  await pass(10_000);
  expect(await closed()).toEqual(['0:2']);
});

it('lets no table run on while a quiet partition holds back a record that will look it up', async () => {
  const [payments, prices] = ['payments', 'prices'].map(timed);
  const { world, send, pass } = await open((builder) =>
    builder
      .stream(events)
      .leftJoin(builder.stream(payments), (order) => order, { name: 'paid', after: '1s', grace: 0 })
      .leftJoin(builder.table(prices, { name: 'prices' }), (order, price) => (price.at - order.at) / MINUTE)
      .to(out),
  );
  for (const hour of range(6, Number)) {
    await send(0, 60 * hour, {}, prices);
    for (const minute of [1, 2]) await send(0, 60 * hour + minute);
  }
  await pass(7000);
  expect((await world.read(out)).map(({ value }) => value)).toEqual(range(11, (i) => (i % 2 ? 58 : -1)));
});

it('never keeps a record waiting for a partition without lag', async () => {
  const { world, send, pass } = await open((builder) => builder.stream(events).repartition({ name: 'r' }).to(out));
  await send(0, 5);
  await pass(200);
  expect((await world.read(out)).length).toBe(1);
});

it('lets no table that is only looked up hold time back', async () => {
  const rows = timed('rows');
  const { send, pass, closed } = await open((builder) => {
    const joined = builder.stream(events).leftJoin(builder.table(rows, { name: 'rows' }), (value) => value);
    counted(joined.groupBy(() => 'all'));
  });
  for (const minute of [0, 1]) for (const partition of [0, 1, 2]) await send(partition, minute);
  await send(0, -1000, {}, rows);
  await pass(1000);
  expect(await closed()).toEqual(['0:3']);
});

it("gives each task's time against the wall clock", async () => {
  const { world, send, pass, processes } = await open((builder) => builder.stream(events).to(out));
  await send(0, 1);
  await pass(1000);
  const { app } = processes[0];
  expect(app.status.tasks.map(({ time }) => time)).toEqual([START + MINUTE, undefined, undefined]);
  const metrics = app.metrics();
  await pass(1000);
  const seconds = (world.time.now() - START - MINUTE) / 1000;
  expect(await metrics).toContain(`weir_event_time_lag_seconds{task="events-0"} ${seconds}\n`);
});
