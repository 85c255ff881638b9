import { expect, it } from 'vitest';
import { json, keyValueStore, safeInt64, topic } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { smallRegistry } from '../serde/schema-registry/small-registry.js';
import { range, stage } from './fixture.js';

const open = () => {
  const cluster = new EmbeddedCluster();
  return stage({ connect: () => cluster.connect(), uniqueName: (name) => name }, ['in']);
};
const count =
  (key, partitioner = undefined) =>
  (builder) =>
    builder
      .stream(topic('in', { key, value: json(), partitioner }))
      .groupByKey()
      .count({ name: 'counts' });
const counts = (key) => keyValueStore('counts', { key, value: safeInt64() });

it('finds keys whose serde writes other bytes than their producer did', async () => {
  const key = { ...json(), serialize: (one) => Buffer.from(JSON.stringify(one)) };
  const app = await open();
  await app.produce(
    'in',
    range(100, (id) => [`{"id": ${id}}`, 0]),
  );
  const store = (await app.run(count(key))).store(counts(key));
  expect(await Promise.all(range(100, (id) => store.get({ id })))).toEqual(Array(100).fill(1));
});

it('stops at equal keys that two schema ids have placed apart, and counts them as one once that is said', async () => {
  const server = await smallRegistry();
  const ids = ['old', 'new'].map((doc) =>
    server.add('keys.in-key', { schema: JSON.stringify({ type: 'string', doc }) }),
  );
  const key = schemaRegistry({ url: server.url }).avro();
  const app = await open();
  await app.produce(
    'in',
    ids.flatMap((id) => range(100, (i) => [`\0\0\0\0${String.fromCharCode(id)}\x06${100 + i}`, 0])),
  );
  await expect(app.run(count(key))).rejects.toThrow("partitioner: 'unknown'");
  const running = await app.run(count(key, 'unknown'));
  expect(await running.store(counts(key)).values().toArray()).toEqual(Array(100).fill(2));
});

it("counts a registry's JSON keys as one, whatever their fields' order", async () => {
  const server = await smallRegistry();
  const id = server.add('keys.in-key', { schemaType: 'JSON', schema: '{"type":"object"}' });
  const key = schemaRegistry({ url: server.url }).jsonSchema();
  const app = await open();
  const texts = range(100, (i) => [`{"tenant": "t", "id": ${i}}`, `{"id":${i},"tenant":"t"}`]).flat();
  await app.produce(
    'in',
    texts.map((text) => [`\0\0\0\0${String.fromCharCode(id)}${text}`, 0]),
  );
  const store = (await app.run(count(key))).store(counts(key));
  expect(await Promise.all(range(100, (i) => store.get({ tenant: 't', id: i })))).toEqual(Array(100).fill(2));
});

it("refuses a new version of a key's schema, under which no row would be found, until the old one is given", async () => {
  const server = await smallRegistry();
  const [old, next] = ['old', 'new'].map((doc) => JSON.stringify({ type: 'string', doc }));
  const id = server.add('keys.in-key', { schema: old });
  const avro = (options = undefined) => schemaRegistry({ url: server.url }).avro(options);
  const app = await open();
  const records = range(100, (i) => [`\0\0\0\0${String.fromCharCode(id)}\x06${100 + i}`, 0]);
  await app.produce('in', records);
  await (await app.run(count(avro()))).stop();

  server.add('keys.in-key', { schema: next });
  await app.produce('in', records);
  await expect(app.run(count(avro()))).rejects.toThrow(`have the schema id ${id}, but their serde now writes`);
  const key = avro({ schema: old });
  expect(await (await app.run(count(key))).store(counts(key)).values().toArray()).toEqual(Array(100).fill(2));
});
