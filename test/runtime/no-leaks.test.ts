import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { bytes, defineTopology, int32, json, keyValueStore, safeInt64, string, topic } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { testApp } from 'weir-streams/testing';
import { z } from 'zod';
import { useProject } from '../cli/command.js';
import { framed, smallRegistry } from '../serde/schema-registry/small-registry.js';

// Every record has the secret as its key, and somewhere in its value.
const SECRET = 'hunter2';
const PIN = 4111111111111111;
const LEAK = /hunter|nter2|41111111/i;

const raw = topic('in', { key: string(), value: bytes() });
const out = (value = json()) => topic('out', { key: string(), value });

/** All that a failure leaves for others to read: when it is skipped, and when it stops the application. */
async function traces(serde, given, define = (stream) => stream.forEach(() => undefined)) {
  const value = Buffer.isBuffer(given) ? given : Buffer.from(typeof given === 'string' ? given : JSON.stringify(given));
  const topology = defineTopology(
    'app',
    (builder) => void define(builder.stream(topic('in', { key: string(), value: serde }))),
  );
  const seen = [];
  const log = (...line) => void seen.push(line);
  let error;
  for (const onError of ['skip', 'fail']) {
    await using app = await testApp(topology, { onError, logger: { debug: log, info: log, warn: log, error: log } });
    error = await app.send(raw, [{ key: SECRET, value }]).catch((failure) => failure);
    seen.push(error, app.status);
  }
  expect(inspect(seen, { depth: null, maxStringLength: null, showHidden: true })).not.toMatch(LEAK);
  return error.message;
}

/** A Standard Schema that words its refusals as a library that repeats the value does. */
const repeating = (message) => ({
  '~standard': {
    version: 1,
    validate: (value) => ({ issues: [{ message: message(value.pin), path: [{ key: 'pin' }], input: value }] }),
  },
});
const Tree = z.lazy(() => z.object({ leafSize: z.number(), twigs: z.array(Tree).optional() }));

describe('a record that cannot be read', () => {
  it.each([
    [json(), `{"password":${SECRET}}`, 'it is not JSON'],
    [json(), SECRET, 'it is not JSON'],
    [json(), `{"a":"${SECRET}" x}`, 'character 16 is out of place'],
    [
      json(z.object({ byUser: z.record(z.string(), z.object({ cents: z.number() })) })),
      { byUser: { [SECRET]: {} } },
      'field "byUser.*.cents": Invalid input: expected number',
    ],
    [json(z.record(z.string(), z.number())), { [PIN]: 'x' }, 'field "*"'],
    [json(z.strictObject({})), { [SECRET]: 1 }, 'Unrecognized key: "*"'],
    [json(Tree), { leafSize: 1, twigs: [{ leafSize: SECRET }] }, 'field "twigs[0].leafSize"'],
    [
      json(repeating((pin) => `Expected number but received "${pin.toUpperCase()}"`)),
      { pin: SECRET },
      'field "pin": Expected number but received *',
    ],
    [json(repeating((pin) => `must be a string (was ${pin})`)), { pin: PIN }, 'must be a string (was *'],
    [
      json(repeating((pin) => `${JSON.stringify(pin).slice(0, 10)}… is too long`)),
      { pin: `a\n${SECRET}` },
      'is too long',
    ],
    [json(z.string().transform((text) => JSON.parse(text))), `"${SECRET}"`, 'not valid JSON'],
    [safeInt64(), Buffer.from((BigInt(PIN) * 100n).toString(16).padStart(16, '0'), 'hex'), 'too large for a number'],
    [{ ...string(), deserialize: (given) => JSON.parse(String(given)) }, SECRET, 'not valid JSON'],
  ])('is not quoted (%#)', async (serde, value, told) => {
    expect(await traces(serde, value)).toContain(told);
  });
});

describe('a callback that fails', () => {
  const failing = (callback) =>
    traces(json(), { text: SECRET, pin: PIN }, (stream) => stream.mapValues(callback).to(out()));

  it.each([
    [({ text }) => JSON.parse(text), 'not valid JSON'],
    [({ text }) => JSON.parse(`{"a long start to the text": ${text}, "and a long end to it": 1}`), 'not valid JSON'],
    [({ text }) => BigInt(text), 'Cannot convert * to a BigInt'],
    [({ pin }) => BigInt(pin + 0.5), 'The number * cannot be converted'],
    [({ text, rates }) => rates[text], "(reading '*')"],
    [({ customer }) => customer.postcode, "(reading 'postcode')"],
    [({ text, rates }) => (rates[text] = 1), "(setting '*')"],
    [({ text }) => (text.seen = true), 'Cannot create property *'],
    [({ text }) => (text[0] = 'x'), 'Cannot assign to read only property'],
    [({ text }) => (Object.freeze({})[text] = 1), 'Cannot add property *'],
    [({ text }) => 'a' in text, "Cannot use 'in' operator"],
    [({ text }) => new RegExp(`(${text}`), 'Invalid regular expression: *'],
    [({ text }) => [1].map(text), '* is not a function'],
    [({ pin }) => new Map(pin), '* is not iterable'],
    [({ text }) => new Map([text]), 'Iterator value *'],
    [({ text }) => new URL(text), 'Invalid URL'],
    [({ text }) => new Date().toLocaleString('en', { timeZone: text }), 'Invalid time zone'],
    [({ text }) => (1).toLocaleString('en', { style: 'currency', currency: text }), 'Invalid currency'],
    [({ text }) => Buffer.alloc(text), 'Received *'],
    [({ pin }) => Buffer.from(pin), 'Received *'],
    [({ text }) => z.strictObject({}).parse({ [text]: 1 }), 'A schema refused a value'],
    [({ text }) => assert.equal(text, 'a'), 'An assertion failed'],
    [({ text }) => ({ byUser: { [text]: NaN } }), 'The field "byUser.*" is NaN'],
    [
      ({ text }) => {
        try {
          return JSON.parse(text);
        } catch (cause) {
          throw new Error('no settings', { cause });
        }
      },
      'no settings',
    ],
  ])('is not quoted by JavaScript or a library: %s', async (callback, told) => {
    expect(await failing(callback)).toContain(told);
  });

  it('is not quoted by weir', async () => {
    expect(await traces(json(), PIN, (stream) => stream.to(out(int32())))).toContain('a number that is not one');
    const seen = keyValueStore('seen', { key: string(), value: json() });
    const transform = ({ value }, context) => void context.store(seen).put(value, 1);
    const concurrent = (stream) => stream.transform(() => ({ transform }), { stores: [seen], concurrency: 2 });
    expect(await traces(json(), `"${SECRET}!"`, concurrent)).toContain('another key');
  });

  it("keeps the error that it throws itself, whose words are its author's", async () => {
    const own = new RangeError('order 7 has no price');
    await using app = await testApp(
      defineTopology('app', (builder) => builder.stream(raw).forEach(() => Promise.reject(own))),
    );
    const error = await app.send(raw, [{ key: 'k', value: Buffer.of() }]).catch((failure) => failure);
    expect(error.message).toContain(own.message);
    expect(error.cause).toBe(own);
  });
});

describe("a registry's serde", () => {
  const avro = { type: 'record', name: 'R', fields: [{ name: 'byUser', type: { type: 'map', values: 'int' } }] };
  const jsonSchema = {
    properties: { byUser: { additionalProperties: { type: 'integer' } } },
    additionalProperties: false,
  };

  it.each([
    ['avro', avro],
    ['protobuf', 'syntax = "proto3"; message R { map<string, int32> byUser = 1; }'],
    ['jsonSchema', jsonSchema],
  ])('of %s does not quote what it cannot write', async (format, schema) => {
    const registry = schemaRegistry({ url: (await smallRegistry()).url });
    const refusal = (value) => traces(json(), value, (stream) => stream.to(out(registry[format]({ schema }))));
    expect(await refusal({ byUser: { [SECRET]: SECRET } })).toContain('field "byUser.*"');
    expect(await refusal({ byUser: {}, [SECRET]: 1 })).toContain('WEIR_CANNOT_SERIALIZE');
  });

  it('does not quote what it cannot read', async () => {
    const server = await smallRegistry();
    const registry = schemaRegistry({ url: server.url });
    const hex = (text) => Buffer.from(text).toString('hex');
    const strings = server.add('a', { schema: '{"type":"map","values":"string"}' });
    const ints = registry.avro({ schema: { type: 'map', values: 'int' } });
    expect(await traces(ints, framed(strings, `02 0e${hex(SECRET)} 0e${hex(SECRET)} 00`))).toContain(
      'field "*" was written as',
    );
    const checked = server.add('b', { schemaType: 'JSON', schema: JSON.stringify(jsonSchema) });
    expect(await traces(registry.jsonSchema(), framed(checked, hex(`{"byUser":{"${PIN}":"${SECRET}"}}`)))).toContain(
      'field "byUser.*" must be integer',
    );
    expect(await traces(registry.jsonSchema(), framed(checked, hex(SECRET)))).toContain('it is not JSON');
  });
});

describe('the command', () => {
  const project = useProject();
  const lines = [
    `{"id":"a","password":${SECRET}}`,
    `${SECRET}`,
    `{"id":"a","byUser":{"${SECRET}":"x"}}`,
    `{"id":"${SECRET}","text":"${SECRET}"}`,
    `{"id":"${SECRET}","time":"${SECRET}"}`,
  ];
  const run = (stdin: string, ...flags: string[]) => {
    const module = project.topology(
      'leaks',
      `import { z } from 'zod';
       const value = w.json(z.looseObject({ byUser: z.record(z.string(), z.number()).optional() }));
       const input = t('in', { value, timestamp: ({ time }) => Number(BigInt(time ?? 0)) });
       export default w.defineTopology('app', (b) => b.stream(input).mapValues(({ text }) => JSON.parse(text)).to(t('out')));`,
    );
    return project.weir(['run', module, '--input=-', '--log-level=debug', ...flags], { stdin });
  };

  it('quotes no record that it skips', async () => {
    const { stderr } = await run(lines.join('\n'), '--on-error=skip');
    expect(stderr.match(/warning: Skipped/g)).toHaveLength(lines.length);
    expect(stderr).not.toMatch(LEAK);
  });

  it.each(lines)('quotes no record that stops it, not in a stack either: %s', async (line) => {
    const { status, stderr } = await run(line);
    expect([status, stderr]).toEqual([1, expect.not.stringMatching(LEAK)]);
  });
});
