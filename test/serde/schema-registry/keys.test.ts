import { expect, test } from 'vitest';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { framed, smallRegistry } from './small-registry.js';

const record = (...names) =>
  JSON.stringify({ type: 'record', name: 'Key', fields: names.map((name) => ({ name, type: 'int' })) });
const reading = (serde, topic) => serde.prepare({ topic, isKey: true, writes: false });

test("a key with no schema of its own is not written in another topic's shape", async () => {
  const server = await smallRegistry();
  server.add('one-key', { schema: record('a') });
  server.add('two-key', { schema: record('a', 'b') });
  const key = schemaRegistry({ url: server.url }).avro();
  await reading(key, 'one');
  await reading(key, 'two');
  expect(await key.deserialize(framed(2, '02 04'))).toEqual({ a: 1, b: 2 });
  expect(() => key.serialize({ a: 1, b: 2 })).toThrow(/WEIR_BAD_SCHEMA.*"one-key" and "two-key"/);
});

test.each([
  ['in', 'out'],
  ['out', 'in'],
])('a key that is read under one id is not written under another, with %s prepared before %s', async (...topics) => {
  const server = await smallRegistry();
  server.fault = (response, request) => response.end(JSON.stringify({ id: request.url.includes('/in-key') ? 1 : 2 }));
  const key = schemaRegistry({ url: server.url }).avro({ schema: '"int"' });
  const prepare = (topic) => key.prepare({ topic, isKey: true, writes: topic === 'out' });
  await prepare(topics[0]);
  await expect(prepare(topics[1])).rejects.toThrow(/WEIR_BAD_SCHEMA.*different ids/);
});

test('a key that is only read, and whose schema is not registered, names its subject when it must be stored', async () => {
  const key = schemaRegistry({ url: (await smallRegistry()).url }).avro({ schema: '"int"' });
  await reading(key, 'in');
  expect(() => key.serialize(7)).toThrow(/WEIR_BAD_SCHEMA.*subject "in-key" does not hold/);
});
