import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { bytes, double, int32, int64, json, nullable, safeInt64, string } from 'weir-streams';
import { z } from 'zod';
import { codecOf } from '../../src/serde/codec.js';
import { alphabetical, withFieldOrder } from '../../src/serde/json-key.js';
import { regrouped } from '../../src/serde/regrouped.js';

const hex = (serde, value) => Buffer.from(serde.serialize(value)).toString('hex');
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));

describe('the built-in serdes', () => {
  it.each([
    [string(), 'é😀', 'c3a9f09f9880'],
    [string(), '', ''],
    [int32(), -2, 'fffffffe'],
    [int64(), -(2n ** 63n), '8000000000000000'],
    [safeInt64(), 2 ** 32 + 1, '0000000100000001'],
    [safeInt64(), -1, 'ffffffffffffffff'],
    [double(), 1.5, '3ff8000000000000'],
    [json(), { a: [1] }, '7b2261223a5b315d7d'],
  ])('write big-endian numbers and UTF-8 text, as Java does (%#)', (serde, value, expected) => {
    expect(hex(serde, value)).toBe(expected);
  });

  // A number from 2^53 on is spelt in one way as a key, and in another as a value: see json-types.test.ts.
  const plainJson = fc
    .json({ stringUnit: 'binary' })
    .filter((text) => !/(?<![.\d])\d{16}/.test(text))
    .map((text) => JSON.parse(text));
  const custom = { format: 'upper', serialize: (text) => Buffer.from(text), deserialize: (bytes) => bytes.toString() };
  it.each([
    ['string', string(), fc.string({ unit: 'binary' })],
    ['bytes', bytes(), fc.uint8Array().map((array) => Buffer.from(array))],
    ['int32', int32(), fc.integer()],
    ['int64', int64(), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
    ['safeInt64', safeInt64(), fc.maxSafeInteger()],
    ['double', double(), fc.double()],
    ['json', json(), plainJson],
    ['a custom serde', custom, fc.string({ unit: 'binary' })],
  ])('%s gives the same bytes and values by every path', (_, serde, values) => {
    const codec = codecOf(serde);
    const property = fc.property(values, (value) => {
      const wire = Buffer.from(serde.serialize(value));
      const batch = Buffer.concat([Buffer.from('ab'), wire, Buffer.from('c')]);
      expect(Buffer.from(codec.encode(value))).toEqual(wire);
      const asKey = serde.format === 'json' ? Buffer.from(serde.serialize(withFieldOrder(value, alphabetical))) : wire;
      expect(codec.encodeKey(value)).toBe(asKey.toString('latin1'));
      expect([
        serde.deserialize(wire),
        codec.read(batch, 2, batch.length - 1),
        codec.decode(codec.encodeExact(value)),
        codec.decodeKey(codec.encodeKey(value)),
      ]).toEqual([value, value, value, value]);
    });
    fc.assert(property, { seed: 1 });
  });

  it.each([
    [string(), 1],
    [bytes(), 'text'],
    [int32(), 2 ** 31],
    [int32(), 0.5],
    [int64(), 1],
    [int64(), 2n ** 63n],
    [safeInt64(), 2 ** 53],
    [double(), '1'],
  ])('refuse a value that they cannot hold (%#)', (serde, value) => {
    expect(() => serde.serialize(value)).toThrow('WEIR_CANNOT_SERIALIZE');
  });

  it.each([
    [string(), 'ff'],
    [json(), '22ff22'],
    [json(), ''],
    [int32(), '000000'],
    [safeInt64(), '0020000000000000'],
  ])('refuse bytes that they would misread (%#)', (serde, wire) => {
    expect(() => serde.deserialize(Buffer.from(wire, 'hex'))).toThrow('WEIR_CANNOT_DESERIALIZE');
  });

  it('read a replacement character that really is one', () => {
    expect(string().deserialize(Buffer.from('\uFFFD'))).toBe('\uFFFD');
  });

  it('share no bytes with their caller', () => {
    const given = Buffer.from('abc');
    const { encode, decode } = codecOf(bytes());
    const stored = encode(given);
    given.fill(0);
    decode(stored).fill(0);
    expect(stored.toString()).toBe('abc');
  });

  it('lose their short cut where a function is replaced', () => {
    const codec = codecOf({ ...nullable(string()), serialize: (text) => Buffer.from(text.toUpperCase()) });
    expect([codec.encodeKey('a'), codec.nullable]).toEqual(['A', true]);
  });
});

describe('json', () => {
  it.each([
    [{ at: new Date(0) }, 'The field "at" is an instance of Date'],
    [{ a: [{ b: new Map() }] }, 'The field "a[0].b" is an instance of Map'],
    [new Set(), 'The value is an instance of Set'],
    [{ n: NaN }, 'The field "n" is NaN'],
    [[Infinity], 'The field "[0]" is Infinity'],
    [[undefined], 'is undefined'],
    [undefined, 'is undefined'],
    [{ toJSON: () => 1 }, 'is a function'],
    [new (class Point {})(), 'an instance of Point'],
    [{ b: Buffer.alloc(1) }, 'an instance of Buffer'],
  ])('refuses what would not come back (%#)', (value, reason) => {
    expect(() => json().serialize(value)).toThrow(reason);
  });

  it('takes absent fields, and plain objects of any origin', () => {
    const value = { a: undefined, b: Object.create(null), c: runInNewContext('({ d: [1] })'), e: { constructor: 1 } };
    expect(json().serialize(value).toString()).toBe('{"b":{},"c":{"d":[1]},"e":{"constructor":1}}');
  });

  it('writes 1,000 levels, and refuses more or a cycle', () => {
    const cycle = {};
    Object.assign(cycle, { left: cycle, right: cycle });
    expect(json().serialize(nested(1000))).toHaveLength(2000);
    for (const value of [nested(1001), nested(100_000), cycle]) {
      expect(() => json().serialize(value)).toThrow('nested more than 1000 deep');
    }
  });

  it('lets a Date go to a topic whose schema can bring it back, and into a store', () => {
    const codec = codecOf(json(z.object({ at: z.coerce.date() })));
    expect(codec.encode({ at: new Date(0) })).toBe('{"at":"1970-01-01T00:00:00.000Z"}');
    expect(codec.decode(codec.encodeExact({ at: new Date(0) }))).toEqual({ at: new Date(0) });
  });

  it('names the fields that a schema refuses', async () => {
    const schema = z.object({ items: z.array(z.object({ price: z.number() })) });
    expect(() => json(schema).validate({ items: [{ price: '1' }] })).toThrow('field "items[0].price"');
    await expect(json(z.string().refine(async () => false, 'no')).validate('a')).rejects.toThrow(': no');
  });
});

describe('a regrouped change', () => {
  const serde = regrouped(string());

  it("has Kafka Streams' bytes", () => {
    expect(hex(serde, { removed: 'a', added: null })).toBe('6100');
    expect(hex(serde, { removed: null, added: '' })).toBe('01');
    expect(hex(serde, { removed: 'a', added: 'b'.repeat(64) })).toBe(`8001${'62'.repeat(64)}6102`);
  });

  it('is read back exactly or refused, whatever the bytes', () => {
    const raw = regrouped(bytes());
    const property = fc.property(fc.uint8Array({ max: 8 }), fc.nat(3), (body, tag) => {
      const wire = Buffer.from([...body, tag]);
      const readable = tag < 2 || (tag === 2 && body[0] % 2 === 0 && body[0] / 2 < body.length);
      if (readable) expect(raw.serialize(raw.deserialize(wire))).toEqual(wire);
      else expect(() => raw.deserialize(wire)).toThrow('WEIR_CANNOT_DESERIALIZE');
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
