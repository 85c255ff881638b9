import { Partitioners } from 'kafkajs';
import { expect, it } from 'vitest';
import { partitionOf } from '../../src/core/key-hash.js';
import { BatchWriter } from '../../src/log/batch/batch-writer.js';
import { KeyWatch } from '../../src/runtime/deploy/key-watch.js';

const PARTITIONS = 12;
const keys = Array.from({ length: 300 }, (_, i) => `user-${i * 37}`);

function warningsFor(place, placedBy?) {
  const warnings = [];
  const logger = { warn: (_, message) => warnings.push(message) };
  const watch = new KeyWatch({ name: 'users', id: '', partitions: PARTITIONS }, placedBy, logger);
  for (let partition = 0; partition < PARTITIONS; partition++) {
    const writer = new BatchWriter();
    for (const key of [null, ...keys.filter((key, i) => place(key, i) === partition)]) writer.append(key, '', 0, []);
    watch.sample(partition, { from: 0, batches: writer.take() });
  }
  return warnings;
}

const partitionMetadata = Array.from({ length: PARTITIONS }, (_, partitionId) => ({ partitionId, leader: 0 }));
const legacy = (key) => Partitioners.LegacyPartitioner()({ topic: 'users', partitionMetadata, message: { key } });

it('says nothing of keys that are where they belong, or of null keys', () => {
  expect(warningsFor((key) => partitionOf(key, PARTITIONS))).toEqual([]);
  const stem = (key) => key.slice(0, -1);
  expect(warningsFor((key) => partitionOf(stem(key), PARTITIONS), stem)).toEqual([]);
});

it.each([
  ['LegacyPartitioner', legacy],
  ['had 5 partitions', (key) => partitionOf(key, 5)],
  ['round robin', (_, i) => i % PARTITIONS],
])('names the topic and the cause: %s', (cause, place) => {
  expect(warningsFor(place)).toEqual([expect.stringMatching(`"users".*${cause}`)]);
});
