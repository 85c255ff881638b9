import { expect, test } from 'vitest';
import { defineTopology, string, topic } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { testApp } from 'weir-streams/testing';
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
  await expect(reading(key, 'two')).rejects.toThrow(/WEIR_BAD_SCHEMA.*"one-key" and "two-key"/);
});

test('a key that is read from one topic and written to another has the id of the one that is written', async () => {
  const server = await smallRegistry();
  server.fault = (response, request) => response.end(JSON.stringify({ id: request.url.includes('/in-key') ? 1 : 2 }));
  const key = schemaRegistry({ url: server.url }).avro({ schema: '"int"' });
  const [input, output] = ['in', 'out'].map((name) => topic(name, { key, value: string() }));
  const app = await testApp(defineTopology('copy', (builder) => builder.stream(input).to(output)));
  await app.stop();
  expect(key.serialize(7)).toEqual(framed(2, '0e'));
});

test('a key that is only read, and whose schema is not registered, names its subject when it must be stored', async () => {
  const key = schemaRegistry({ url: (await smallRegistry()).url }).avro({ schema: '"int"' });
  await reading(key, 'in');
  expect(() => key.serialize(7)).toThrow(/WEIR_BAD_SCHEMA.*subject "in-key" does not hold/);
});
