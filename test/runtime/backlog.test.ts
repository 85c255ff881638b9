import { expect, it, onTestFinished } from 'vitest';
import { BatchWriter } from '../../src/log/batch/batch-writer.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { hasRecord } from '../../src/runtime/lag/backlog.js';

it('looks for records from the new start of a partition that was purged after its offsets were listed', async () => {
  const log = new EmbeddedCluster().connect();
  onTestFinished(() => log.close());
  const partition = { topic: 'in', partition: 0 };
  await log.createTopics([{ name: 'in', partitions: 1 }]);
  const [writer, batch] = [log.writer({ transactionTimeoutMs: 1000 }), new BatchWriter()];
  for (const key of ['a', 'b', 'c']) batch.append(key, 'value', 1, []);
  await writer.reset();
  await writer.send([{ ...partition, batches: batch.take() }]);

  await log.deleteRecords([{ ...partition, offset: 2 }]);
  expect([await hasRecord(log, partition, 0, 3), await hasRecord(log, partition, 0, 2)]).toEqual([true, false]);
  await expect(hasRecord(log, partition, 7, 9)).rejects.toMatchObject({ code: 'WEIR_OFFSET_OUT_OF_RANGE' });
});
