import { expect, it } from 'vitest';
import { NO_HEADERS } from '../../src/core/record.js';
import { BatchWriter } from '../../src/log/batch/batch-writer.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { Sorter } from '../../src/runtime/time/sorter.js';
import { plainMoment } from '../../src/runtime/time/stamp.js';
import { StampingWriter } from '../../src/runtime/time/stamping-writer.js';
import { Random } from '../faults/random.js';

const at = { topic: 'r', partition: 0 };

async function openLog() {
  const log = new EmbeddedCluster().connect();
  await log.createTopics([{ name: at.topic, partitions: 1 }]);
  const writer = log.writer({ transactionTimeoutMs: 1000 });
  await writer.reset();
  return {
    append: (batches) => writer.send([{ ...at, batches }]),
    fetch: async (offset, maxBytes) => (await log.fetch([{ ...at, offset }], { maxBytes, waitMs: 0 }))[0],
  };
}

async function takeFirst(sorter, log) {
  while (sorter.first.cursor === undefined) sorter.reload(sorter.first, await log.fetch(sorter.first.from, 700));
  const taken = { order: sorter.first.order, offset: sorter.first.offset, value: `${sorter.first.cursor.value()}` };
  sorter.shift();
  return taken;
}

it('always gives the oldest record that is left, and each once, with little memory and through restarts', async () => {
  for (let seed = 0; seed < 60; seed++) {
    const random = new Random(seed);
    const log = await openLog();
    const senders = [1, 2, 30].map((pace) => ({ pace, time: 0, writer: new StampingWriter(400, { order: -1 }) }));
    const budget = random.pick([0, 3000, Infinity]);
    let sorter = Object.assign(new Sorter(0, []), { budget });
    const left = [];
    let end = 0;

    for (let round = 0; round < 60 || left.length > 0; round++) {
      const sender = random.pick(senders);
      for (let count = round < 60 ? random.int(1, 12) : 0; count > 0; count--) {
        const order = (sender.time += random.int(0, sender.pace));
        const timestamp = random.chance(0.2) ? random.int(0, order) : order;
        sender.writer.append('k', `v${end}`, timestamp, NO_HEADERS, plainMoment(order));
        left.push({ order, offset: end, value: `v${end++}` });
      }
      await log.append(sender.writer.take());
      if (random.chance(0.2)) sorter = Object.assign(new Sorter(sorter.position, sorter.released()), { budget });
      while (sorter.end < end) sorter.add(await log.fetch(sorter.end, 500));

      left.sort((a, b) => a.order - b.order || a.offset - b.offset);
      for (const expected of left.splice(0, random.int(0, 10))) expect(await takeFirst(sorter, log)).toEqual(expected);
      expect(sorter.position).toBeLessThanOrEqual(Math.min(end, ...left.map(({ offset }) => offset)));
    }
    expect([sorter.position, sorter.released(), sorter.first]).toEqual([end, [], undefined]);
  }
});

it('gives what an earlier version wrote first, and as it lies', async () => {
  const log = await openLog();
  const [old, stamping] = [new BatchWriter(), new StampingWriter(400, { order: -1 })];
  for (const time of [9, 3, 5]) old.append('k', `old ${time}`, time, NO_HEADERS);
  stamping.append('k', 'new', 1, NO_HEADERS, plainMoment(1));
  await log.append([...old.take(), ...stamping.take()]);
  const sorter = new Sorter(0, []);
  sorter.add(await log.fetch(0, Infinity));
  const values = [];
  while (sorter.first) values.push((await takeFirst(sorter, log)).value);
  expect(values).toEqual(['old 9', 'old 3', 'old 5', 'new']);
});
