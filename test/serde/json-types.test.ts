import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, keyValueStore, string, topic, tumbling } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { testApp } from 'weir-streams/testing';
import { z } from 'zod';
import { codecOf } from '../../src/serde/codec.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { useProject } from '../cli/command.js';
import { served, write } from '../service/served.js';
import { smallRegistry, writing } from './schema-registry/small-registry.js';

const ID = 1234567890123456789n;
const codec = codecOf(json());
const read = (text: string) => json().deserialize(Buffer.from(text));
const text = (name: string) => topic(name, { key: string(), value: string() });
const valuesOf = async (app, from) => (await app.read(from)).map(({ value }) => value);

const bigInteger = fc
  .oneof(fc.bigInt(2n ** 53n, 2n ** 53n + 9n), fc.bigInt(2n ** 53n, 2n ** 70n))
  .chain((n) => fc.constantFrom(n, -n));
const plainLeaf = fc.oneof(
  fc.constantFrom(
    null,
    true,
    1e20,
    2 ** 53,
    2 ** 53 - 1,
    '~',
    '~n1',
    '~1:',
    '\\',
    '"',
    String(ID),
    ` ${ID}`,
    `\\" ${ID}`,
  ),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0),
  fc.string({ unit: 'binary' }),
);
const nestings = (...leaves) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(...leaves),
      fc.array(tie('value'), { maxLength: 4 }),
      fc.dictionary(fc.constantFrom('a', 'b', '__proto__', '~n', String(ID)), tie('value'), { noNullPrototype: true }),
    ),
  })).value;
const runs = { seed: 1, numRuns: 1000 };

describe("JSON on a user's topic", () => {
  it.each([
    ['9007199254740991', 2 ** 53 - 1],
    ['9007199254740992', 2n ** 53n],
    ['-9007199254740993', -(2n ** 53n) - 1n],
    [`${ID}.5`, 1234567890123456800],
    [`${ID}e0`, 1234567890123456800],
    ['0.12345678901234567891', 0.12345678901234568],
    [`{ "a": [ ${ID} ], "b": "${ID}" }`, { a: [ID], b: String(ID) }],
    [`{"a":${ID},"a":"x"}`, { a: 'x' }],
    [`{"é":${ID}${ID}}`, { é: BigInt(`${ID}${ID}`) }],
  ])('reads %s alike, the first time and once its shape is known', (given, value) => {
    for (let i = 0; i < 40; i++) expect(read(given)).toEqual(value);
  });

  it('gives back big integers and big numbers, each as what it was', () => {
    fc.assert(
      fc.property(nestings(plainLeaf, bigInteger), (value) => {
        expect(json().deserialize(json().serialize(value))).toEqual(value);
        expect(codec.fromExact(codec.encodeExact(value))).toBe(codec.encode(value));
      }),
      runs,
    );
  });

  it.each([`0${ID}`, `{${ID}:1}`, `[${ID}-]`, '~1:"~n1"'])('refuses %s', (given) => {
    expect(() => read(given)).toThrow('it is not JSON');
  });
});

describe('JSON in a store', () => {
  it('has the bytes of JSON.stringify if it is plain, and keeps its numbers', () => {
    fc.assert(
      fc.property(nestings(plainLeaf), (value) => {
        expect(codec.encodeExact(value)).toBe(JSON.stringify(value));
        expect(codec.decode(JSON.stringify(value))).toEqual(value);
      }),
      runs,
    );
  });

  it('gives back bigints, Dates and bytes', () => {
    const array = fc.uint8Array();
    const typed = [
      fc.bigInt(-9n, 9n),
      fc.date({ noInvalidDate: true }),
      array,
      array.map((given) => Buffer.from(given)),
    ];
    fc.assert(
      fc.property(fc.oneof(nestings(plainLeaf, bigInteger), nestings(plainLeaf, bigInteger, ...typed)), (value) => {
        const stored = Buffer.from(codec.encodeExact(value));
        expect([codec.decode(stored), codec.readExact(stored, 0, stored.length)]).toEqual([value, value]);
      }),
      runs,
    );
  });

  it('is as in the sample of version 1, and a later version is refused', () => {
    const sample = JSON.parse(readFileSync(new URL('../formats/fixtures/json-values-1.json', import.meta.url), 'utf8'));
    const values = {
      plain: { big: 1e20, rounded: 1234567890123456800, 'like a tag': '~n1' },
      longs: { id: 1234567890123456800n, big: 1e20, 'like a tag': '~n1' },
      tagged: {
        n: -1n,
        at: [new Date(1000)],
        bytes: Buffer.of(255, 0),
        array: Uint8Array.of(1),
        big: 1e20,
        'like a tag': '~n1',
      },
    };
    for (const [form, value] of Object.entries(values)) {
      expect([codec.decode(sample[form]), codec.encodeExact(value)]).toEqual([value, sample[form]]);
    }
    expect(() => codec.decode('~2:{}')).toThrow('WEIR_NEWER_FORMAT');
    expect(() => codec.decode('~1:"~x"')).toThrow('WEIR_CANNOT_DESERIALIZE');
  });

  it('is plain for a serde that reads it by itself', () => {
    const own = codecOf({ ...json(), deserialize: (given) => JSON.parse(String(given)) });
    expect(() => own.encodeExact({ at: new Date(0) })).toThrow('WEIR_CANNOT_SERIALIZE');
  });
});

describe('in a topology', () => {
  const RICH = { id: ID, small: 1n, big: 1e20, at: new Date(5), nested: [{ bytes: Buffer.of(255) }] };
  const [input, other] = [text('in'), text('other')];
  const rich = (builder, from = input) => builder.stream(from).mapValues(() => RICH);
  const last = { initial: () => null, add: (_, value) => value };
  const kept = keyValueStore('kept', { key: string(), value: json() });

  const ways = {
    'a repartition': (b) => rich(b).repartition({ name: 'r' }),
    'a table': (b) => b.stream(other).join(rich(b).toTable({ name: 't' }), (_, row) => row),
    'a regrouped table': (b) =>
      rich(b)
        .toTable({ name: 't' })
        .groupBy(() => 'g', { name: 'g' })
        .aggregate({ name: 'a', ...last, initial: 0, subtract: (total) => total })
        .toStream(),
    "an aggregate's initial": (b) =>
      b
        .stream(input)
        .groupByKey()
        .aggregate({ name: 'a', initial: RICH, add: (total) => total })
        .toStream(),
    'a closing window': (b) =>
      rich(b)
        .groupByKey()
        .windowedBy(tumbling('1s'))
        .aggregate({ name: 'w', ...last, initial: 0, emit: 'close' })
        .toStream(),
    suppress: (b) => rich(b).toTable({ name: 't' }).suppress({ name: 's', wait: '1h' }).toStream(),
    "a join's buffer": (b) => rich(b).join(b.stream(other), (left) => left, { name: 'j', before: '1h', after: '1h' }),
    'a foreign-key join': (b) =>
      b
        .table(other, { name: 'o' })
        .join(rich(b).toTable({ name: 't' }), (_, row) => row, { name: 'j', foreignKey: () => 'k' })
        .toStream(),
    "a transformer's store": (b) =>
      b
        .stream(input)
        .merge(b.stream(other))
        .transform(
          () => ({
            transform({ key }, context) {
              const value = context.store(kept).get(key);
              context.store(kept).put(key, RICH);
              return value ? { key, value } : [];
            },
          }),
          { stores: [kept] },
        ),
  };

  it.each(Object.keys(ways))('bigints, Dates and Buffers come back from %s, also after a restore', async (way) => {
    const seen = [];
    const topology = defineTopology('app', (builder) => {
      for (const each of [input, other])
        if (way !== 'a foreign-key join') builder.stream(each).forEach(() => undefined);
      ways[way](builder).forEach((value) => void seen.push(value));
    });
    await using app = await testApp(topology, { partitions: 2 });
    await app.send(input, [{ key: 'k', value: '' }]);
    await app.crash({ wipeState: true });
    await app.send(other, [{ key: 'k', value: '' }]);
    await app.finish();
    expect(seen).toEqual([RICH]);
  });

  it("a source's records and cursor keep their types", async () => {
    const [cursors, seen] = [[], []];
    const fetch = (cursor) => (
      cursors.push(cursor),
      { records: cursor.done ? [] : [{ key: 'k', value: RICH }], cursor: { ...RICH, done: true } }
    );
    const topology = defineTopology('app', (builder) => {
      builder
        .source('feed', { key: string(), value: json(), start: RICH, fetch })
        .forEach((value) => void seen.push(value));
    });
    const app = await testApp(topology);
    onTestFinished(() => app.stop());
    await expect.poll(() => [cursors.slice(0, 2), seen]).toEqual([[RICH, { ...RICH, done: true }], [RICH]]);
  });

  const Event = z.object({ id: z.bigint(), n: z.coerce.bigint(), at: z.coerce.date() });
  const events = (name) => topic(name, { key: string(), value: json(Event) });
  const EVENT = `{"id":${ID},"n":1,"at":"1970-01-01T00:00:00.005Z"}`;

  it.each(
    Object.entries({
      table: (builder) => builder.table(events('in'), { name: 't' }).to(events('out')),
      suppress: (builder) =>
        builder.table(events('in'), { name: 't' }).suppress({ name: 's', wait: 1 }).to(events('out')),
      commit: (builder) =>
        builder
          .stream(events('in'))
          .groupByKey()
          .reduce({ name: 'r', add: (_, next) => next, emit: 'commit' })
          .to(events('out')),
      global: (builder) =>
        builder
          .stream(text('ask'))
          .join(builder.globalTable(events('in'), { name: 'g' }), (_, row) => row)
          .to(events('out')),
    }),
  )("a user's topic gets plain JSON from a store: %s", async (way, define) => {
    await using app = await testApp(defineTopology('app', (builder) => void define(builder)));
    await app.send(text('in'), [{ key: 'k', value: EVENT }]);
    if (way === 'global') await app.send(text('ask'), [{ key: 'k', value: '' }]);
    await app.finish();
    expect(await valuesOf(app, text('out'))).toEqual([EVENT]);
  });

  it('a schema that wants a number names the field, and one that drops it is not troubled', async () => {
    const run = async (schema) => {
      const from = topic('in', { key: string(), value: json(schema) });
      await using app = await testApp(
        defineTopology('app', (b) => b.stream(from).to(topic('out', { key: string(), value: json() }))),
      );
      await app.send(text('in'), [{ key: 'k', value: `{"order":{"id":${ID}},"n":1}` }]);
      return await valuesOf(app, text('out'));
    };
    await expect(run(z.object({ order: z.object({ id: z.number() }) }))).rejects.toThrow(
      /WEIR_BAD_RECORD.*field "order.id": .*expected number, received bigint/,
    );
    expect(await run(z.object({ n: z.number() }))).toEqual(['{"n":1}']);
  });

  it('every instance answers queries with the same types, and HTTP with all digits', async () => {
    const topology = defineTopology('app', (builder) => void rich(builder).toTable({ name: 'kept' }));
    await using app = await testApp(topology, { partitions: 4, instances: 2 });
    const keys = [...'abcdefgh'];
    await app.send(
      input,
      keys.map((key) => ({ key, value: '' })),
    );
    for (const key of keys) expect(await app.store(kept).get(key)).toEqual(RICH);

    const service = await served(new EmbeddedCluster(), topology);
    await write(service.log, input, [{ key: 'a', value: '' }]);
    await service.app.caughtUp();
    expect((await service.get('/stores/kept/keys/a')).text).toBe(
      `{"key":"a","value":{"id":${ID},"small":1,"big":100000000000000000000,"at":"1970-01-01T00:00:00.005Z","nested":[{"bytes":{"base64":"/w=="}}]}}`,
    );
  });

  const fields = [
    { name: 'id', type: 'long' },
    { name: 'blob', type: 'bytes' },
  ];
  it.each([
    ['avro', { type: 'record', name: 'R', fields }],
    ['protobuf', 'syntax = "proto3"; message R { int64 id = 1; bytes blob = 2; }'],
  ])('%s with longs and bytes passes through groupBy and a table', async (format, schema) => {
    const registry = schemaRegistry({ url: (await smallRegistry()).url });
    const [from, to] = ['in', 'out'].map((name) =>
      topic(name, { key: string(), value: registry[format]({ schema, longs: 'bigint' }) }),
    );
    const topology = defineTopology('app', (builder) => {
      builder
        .stream(from)
        .groupBy(() => 'all', { name: 'g' })
        .reduce({ name: 'r', add: (a, b) => ({ id: a.id + b.id, blob: Buffer.concat([a.blob, b.blob]) }) })
        .to(to);
    });
    await using app = await testApp(topology);
    await app.send(
      from,
      [ID, 1n].map((id) => ({ key: 'k', value: { id, blob: Buffer.of(255) } })),
    );
    expect((await valuesOf(app, to)).at(-1)).toEqual({ id: ID + 1n, blob: Buffer.of(255, 255) });
  });
});

it('JSON Schema checks a big integer, and keeps its digits', async () => {
  const schema = { type: 'object', properties: { id: { type: 'integer', minimum: 0 } } };
  const serde = await writing(schemaRegistry({ url: (await smallRegistry()).url }).jsonSchema({ schema }));
  expect(serde.deserialize(serde.serialize({ id: ID }))).toEqual({ id: ID });
  expect(() => serde.serialize({ id: -ID })).toThrow('field "id" must be >= 0');
});

describe('a file', () => {
  const project = useProject();

  it.each([`{"id":${ID}}\n`, `[\n  { "id": ${ID} }\n]`])(
    'gives its big integers to schemas, keyOf and the output: %j',
    async (stdin) => {
      const module = project.topology(
        'ids',
        `import { z } from 'zod';
       const ids = t('in', { value: w.json(z.object({ id: z.bigint() })), keyOf: ({ id }) => String(id) });
       export default w.defineTopology('ids', (b) => b.stream(ids).mapValues(({ id }) => [id + 1n]).to(t('out')));`,
      );
      const { stdout } = await project.weir(['run', module, '--input', '-'], { stdin });
      expect(stdout).toBe(`{"topic":"out","key":"${ID}","value":[${ID + 1n}],"timestamp":0}\n`);
    },
  );
});
