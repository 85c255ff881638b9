import { Partitioners } from 'kafkajs';
import { expect, it } from 'vitest';
import { json, string, tumbling, windowed } from 'weir-streams';
import { z } from 'zod';
import { partitionOf } from '../../src/core/key-hash.js';
import { BatchWriter } from '../../src/log/batch/batch-writer.js';
import { KeyWatch } from '../../src/runtime/deploy/key-watch.js';

const PARTITIONS = 12;
const keys = Array.from({ length: 300 }, (_, i) => `user-${i * 37}`);

function warningsFor(place, serde = string(), spell = (key) => key, meetsState = true) {
  const warnings = [];
  const logger = { warn: (_, message) => warnings.push(message) };
  const watch = new KeyWatch({ name: 'users', id: '', partitions: PARTITIONS }, serde, meetsState, logger);
  for (let partition = 0; partition < PARTITIONS; partition++) {
    const writer = new BatchWriter();
    for (const key of [null, ...keys.map(spell).filter((key, i) => place(key, i) === partition)])
      writer.append(key, '', 0, []);
    watch.sample(partition, { from: 0, batches: writer.take() });
  }
  return warnings;
}

const partitionMetadata = Array.from({ length: PARTITIONS }, (_, partitionId) => ({ partitionId, leader: 0 }));
const legacy = (key) => Partitioners.LegacyPartitioner()({ topic: 'users', partitionMetadata, message: { key } });

it('says nothing of keys that are where they belong, or of null keys', () => {
  expect(warningsFor((key) => partitionOf(key, PARTITIONS))).toEqual([]);
  const inWindow = (key) => `${key}12345678`;
  const byStem = (key) => partitionOf(key.slice(0, -8), PARTITIONS);
  expect(warningsFor(byStem, windowed(string(), tumbling(10)), inWindow)).toEqual([]);
});

const Id = z.object({ id: z.string() });

it.each([
  ['as weir writes it', json(Id), (id) => `{"id":"${id}"}`, 0],
  ['with more fields and no schema', json(), (id) => `{"schema":{},"id":"${id}"}`, 0],
  ['that the schema refuses', json(Id), (id) => `{"name":"${id}"}`, 0],
  ['that is cut short', json(), (id) => `{"id":"${id}`, 0],
  ['with blanks', json(), (id) => `{"id": "${id}"}`, 1],
  ['with a field that the schema drops', json(Id), (id) => `{"schema":{},"id":"${id}"}`, 1],
])('warns of a JSON key only if it would be looked for elsewhere: %s', (_, serde, spell, count) => {
  expect(warningsFor((key) => partitionOf(key, PARTITIONS), serde, spell)).toEqual(
    Array(count).fill(expect.stringMatching(/"users".*other JSON than weir writes.*repartition/)),
  );
  expect(warningsFor((key) => partitionOf(key, PARTITIONS), serde, spell, false)).toEqual([]);
});

it.each([
  ['LegacyPartitioner', legacy],
  ['had 5 partitions', (key) => partitionOf(key, 5)],
  ['round robin', (_, i) => i % PARTITIONS],
])('names the topic and the cause: %s', (cause, place) => {
  expect(warningsFor(place)).toEqual([expect.stringMatching(`"users".*${cause}`)]);
});
