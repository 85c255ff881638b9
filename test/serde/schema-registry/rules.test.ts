import { expect, it } from 'vitest';
import { bytes, defineTopology, string, topic } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { testApp } from 'weir-streams/testing';
import { framed, smallRegistry, writing } from './small-registry.js';

const schema = '"string"';
const rule = { name: 'hide', kind: 'TRANSFORM', type: 'ENCRYPT', mode: 'WRITEREAD', tags: ['PII'] };
const ruleSet = { domainRules: [rule] };
const REFUSAL = /^WEIR_BAD_SCHEMA: .*has rules that weir does not run: "hide" of the type "ENCRYPT"/;

async function open() {
  const server = await smallRegistry();
  return { server, registry: schemaRegistry({ url: server.url }) };
}

it.each([
  ['avro', { schema }, 'domainRules'],
  ['protobuf', { schemaType: 'PROTOBUF', schema: 'syntax = "proto3"; message M {}' }, 'encodingRules'],
  ['jsonSchema', { schemaType: 'JSON', schema: '{}' }, 'migrationRules'],
])('%s neither writes nor reads with a schema that has rules', async (format, stored, list) => {
  const { server, registry } = await open();
  const id = server.add('out-value', { ...stored, ruleSet: { [list]: [rule] } });
  await expect(writing(registry[format]())).rejects.toThrow(REFUSAL);
  await expect(registry[format]().deserialize(framed(id, '00'))).rejects.toThrow(REFUSAL);
});

it.each([
  ['that the subject had before its rules', schema],
  ['that is new', '"bytes"'],
])('a schema %s does not get round them, and nothing is registered', async (_, own) => {
  const { server, registry } = await open();
  const ids = [server.add('out-value', { schema }), server.add('out-value', { schema, ruleSet })];
  await expect(writing(registry.avro({ schema: own }))).rejects.toThrow(REFUSAL);
  expect(server.subjects.get('out-value')).toEqual(ids);
});

it("refuses the rules that the registry's configuration adds to a new schema", async () => {
  const { server, registry } = await open();
  server.fault = (response, { url, method }) => {
    if (method !== 'POST' || !url.endsWith('/versions'))
      return void response.writeHead(404).end('{"error_code":40401}');
    server.fault = undefined;
    response.end(JSON.stringify({ id: server.add('out-value', { schema, ruleSet }) }));
  };
  await expect(writing(registry.avro({ schema }))).rejects.toThrow(REFUSAL);
});

it('refuses the rules of a schema that is imported', async () => {
  const { server, registry } = await open();
  server.add('card', { schema: '{"type":"fixed","name":"Card","size":1}', ruleSet });
  const importing = { schema: '["null","Card"]', references: [{ name: 'Card', subject: 'card', version: 1 }] };
  await expect(writing(registry.avro(importing))).rejects.toThrow(REFUSAL);
  await expect(registry.avro().deserialize(framed(server.add('in-value', importing), '00'))).rejects.toThrow(REFUSAL);
});

it('does not read an old record as a later schema without the rules that migrate it', async () => {
  const { server, registry } = await open();
  const old = server.add('in-value', { schema: '"int"' });
  server.add('in-value', { schema: '"long"', ruleSet: { migrationRules: [rule] } });
  const serde = registry.avro({ schema: '"long"' });
  await serde.prepare({ topic: 'in', isKey: false, writes: false });
  await expect(serde.deserialize(framed(old, '02'))).rejects.toThrow(REFUSAL);
});

it.each([null, {}, { domainRules: [] }, { domainRules: [{ ...rule, disabled: true }] }])(
  'takes the rule set %j',
  async (none) => {
    const { server, registry } = await open();
    server.add('out-value', { schema, ruleSet: none });
    const serde = await writing(registry.avro());
    expect(serde.deserialize(serde.serialize('a'))).toBe('a');
  },
);

it.each(['skip', { deadLetter: 'letters' }])('stops the application under the policy %j', async (onError) => {
  const { server, registry } = await open();
  const id = server.add('any', { schema, ruleSet });
  const topology = defineTopology('app', (builder) =>
    builder.stream(topic('in', { key: string(), value: registry.avro() })).forEach(() => undefined),
  );
  await using app = await testApp(topology, { onError });
  await expect(
    app.send(topic('in', { key: string(), value: bytes() }), [{ key: 'k', value: framed(id, '00') }]),
  ).rejects.toThrow(REFUSAL);
});
