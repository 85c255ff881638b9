import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { bytes, createApp, defineTopology, string, topic } from 'weir-streams';
import { silentLogger } from '../../src/core/logger.js';
import { BatchWriter } from '../../src/log/batch/batch-writer.js';
import { RecordCursor } from '../../src/log/batch/record-cursor.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo } from './kafka-fixture.js';

const PARTITIONS = [0, 1];
const RECORDS = 6000;
const valueOf = (key) => Buffer.alloc(1000, createHash('md5').update(key).digest());

async function readAll(log, name) {
  const records = [];
  for (const partition of PARTITIONS) {
    for (let offset = 0, end = 1; offset < end;) {
      const [chunk] = await log.fetch([{ topic: name, partition, offset }], { maxBytes: 2 ** 20, waitMs: 0 });
      for (const at = new RecordCursor(chunk.batches, offset); at.next();) records.push([at.key(), at.value()]);
      [offset, end] = [chunk.next, (await log.listOffsets([{ topic: name, partition }], 'end'))[0]];
    }
  }
  return records;
}

it('keeps the bytes of held records, outputs and dead letters while the buffers that they came in are used again', async () => {
  const log = connectTo(brokers());
  const [input, output, letters] = ['in', 'out', 'letters'].map((name) =>
    topic(uniqueName(name), { key: string(), value: bytes() }),
  );
  await log.createTopics([input, output, letters].map(({ name }) => ({ name, partitions: PARTITIONS.length })));
  const writer = log.writer({ transactionTimeoutMs: 10_000 });
  await writer.reset();
  for (const partition of PARTITIONS) {
    const batch = new BatchWriter(20_000);
    for (let n = partition; n < RECORDS; n += PARTITIONS.length) batch.append(`${n}`, valueOf(`${n}`), Date.now(), []);
    await writer.send([{ topic: input.name, partition, batches: batch.take() }]);
  }

  const kept = [];
  const call = async (value, key) => {
    kept.push([key, value]);
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (key % 3 === 0) throw new Error('refused');
    return value;
  };
  const stateDir = mkdtempSync(join(tmpdir(), 'weir-volume-'));
  const app = createApp(
    defineTopology(uniqueName('volume'), (builder) =>
      builder.stream(input).mapAsync(call, { concurrency: 200 }).to(output),
    ),
    { brokers: brokers(), stateDir, memory: '16MB', onError: { deadLetter: letters.name }, logger: silentLogger },
  );
  onTestFinished(() => app.stop().finally(() => rmSync(stateDir, { recursive: true })));
  await app.start();
  await app.caughtUp();

  const tally = (records) => [records.length, records.filter(([key, value]) => !valueOf(key).equals(value)).length];
  expect(tally(kept)[1]).toBe(0);
  expect(tally(await readAll(log, output.name))).toEqual([(2 * RECORDS) / 3, 0]);
  expect(tally(await readAll(log, letters.name))).toEqual([RECORDS / 3, 0]);
});
