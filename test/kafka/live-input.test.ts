import { expect, test } from 'vitest';
import { release } from '../../src/log/batch/buffer-pool.js';
import { batchOf, recordsOf, until } from '../log/log-fixture.js';
import { uniqueName } from './broker.js';
import { drain, openProxied } from './kafka-fixture.js';

const BATCHES = 20;
const value = (i) => String(i).padEnd(20_000, '.');
const backlog = Array.from({ length: BATCHES }, (_, i) => `${i}:${value(i)}`);

async function openFilled(partitions) {
  const t = await openProxied({ partitions });
  const all = Array.from({ length: partitions }, (_, partition) => ({ topic: t.topic, partition, offset: 0 }));
  const writer = await t.writer();
  for (let i = 0; i < BATCHES; i++) await writer.send(all.map((at) => ({ ...at, batches: batchOf(value(i)) })));
  return { ...t, all, writer };
}

test('a feed is read to its end while others come and go, are never read, or have no topic', async () => {
  const t = await openFilled(6);
  const [steady, unread, ...passing] = t.all;
  const full = t.log.follow(unread, 50_000);
  t.log.follow({ topic: uniqueName('missing'), partition: 0, offset: 0 }, 50_000);
  const seen = drain(t.log.follow(steady, 50_000));
  for (let i = 0; seen.next !== BATCHES && !seen.error; i++) {
    const feed = t.log.follow({ ...passing[i % passing.length], offset: i % BATCHES }, 50_000);
    await new Promise(setImmediate);
    if (i % 3 === 0) feed.close();
  }
  expect(seen.records).toEqual(backlog);
  expect(await drain(full).reaches(BATCHES)).toEqual(backlog);
});

test.each([4, 12])(
  'the chunks of %i partitions keep no answer alive, and their memory is used again',
  async (count) => {
    const t = await openFilled(count);
    const memoryOf = (chunks) => new Set(chunks.flatMap(({ batches }) => batches.map(({ buffer }) => buffer)));
    const fetch = () => t.log.fetch(t.all, { maxBytes: 1 << 20, waitMs: 0 });
    const first = await fetch();
    const memory = memoryOf(first);
    expect([...memory].map(({ byteLength }) => byteLength)).toEqual(t.all.map(() => 512 * 1024));
    const second = await fetch();
    expect([...first, ...second].map((chunk) => recordsOf(chunk))).toEqual([...t.all, ...t.all].map(() => backlog));
    expect(memoryOf([...first, ...second]).size).toBe(2 * count);
    for (const { batches } of first) batches.forEach(release);
    const third = await fetch();
    expect(memoryOf([...first, ...third]).size).toBe(count);
  },
);

test('a new feed does not wait for the poll of the others, nor they for it', async () => {
  const t = await openFilled(3);
  const first = drain(t.log.follow({ ...t.all[0], offset: BATCHES }, 1 << 20));
  await first.reaches(BATCHES);
  await t.proxy.holdRequest('Fetch', { cut: false });
  const closed = t.proxy.accepted - t.proxy.open;
  await t.send(t.writer, 'new');
  expect(await drain(t.log.follow(t.all[1], 1 << 20)).reaches(BATCHES)).toEqual(backlog);
  expect(await first.reaches(BATCHES + 1)).toEqual([`${BATCHES}:new`]);
  // The poll did not have to time out first.
  expect(t.proxy.accepted - t.proxy.open).toBe(closed);
});

test('feeds that begin in an outage are read once it is over', async () => {
  const t = await openFilled(3);
  const log = t.connect();
  await t.proxy.down();
  const feeds = t.all.map((from) => drain(log.follow(from, 100_000)));
  await expect(log.clusterId()).rejects.toThrow(/connection refused/);
  await t.proxy.up();
  for (const feed of feeds) expect(await feed.reaches(BATCHES)).toEqual(backlog);
  await log.close();
  await t.log.close();
  await until(() => expect(t.proxy.open).toBe(0));
});
