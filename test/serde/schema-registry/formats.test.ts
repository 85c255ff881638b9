import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { json } from 'weir-streams';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { framed, smallRegistry, writing } from './small-registry.js';

async function serdeOf(kind, options) {
  return writing(schemaRegistry({ url: (await smallRegistry()).url })[kind](options));
}

const ORDER = {
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'at', type: { type: 'long', logicalType: 'timestamp-millis' } },
    {
      name: 'items',
      type: { type: 'array', items: { type: 'record', name: 'Item', fields: [{ name: 'price', type: 'double' }] } },
    },
    { name: 'tags', type: { type: 'map', values: ['null', 'string', 'long'] } },
    { name: 'state', type: { type: 'enum', name: 'State', symbols: ['OPEN', 'PAID'] } },
  ],
};
const order = { at: 5, items: [{ price: 1.5 }], tags: { a: null, b: 'x', c: 3 }, state: 'PAID' };

const SHOP = `syntax = "proto3";
package shop;
import "google/protobuf/timestamp.proto";
enum State { OPEN = 0; PAID = 1; }
message First { string name = 1; }
message Order {
  message Item { double unit_price = 1; }
  int64 id = 1;
  repeated Item items = 2;
  map<int64, State> states = 3;
  optional string note = 4;
  google.protobuf.Timestamp at = 5;
  oneof payer { string user = 6; uint32 account = 7; }
  State state = 8;
  bytes code = 9;
}`;
const message = {
  id: -3,
  items: [{ unit_price: 1.5 }],
  states: { '-1': 'PAID', 12345678: 'OPEN' },
  note: '',
  at: { seconds: 7, nanos: 0 },
  account: 0,
  state: 'PAID',
  code: Buffer.from([1]),
};

describe('Avro', () => {
  test('gives plain values, which a JSON store takes', async () => {
    const serde = await serdeOf('avro', { schema: ORDER });
    const read = serde.deserialize(serde.serialize(order));
    expect(read).toStrictEqual(order);
    expect(JSON.parse(json().serialize(read).toString())).toEqual(order);
  });

  test('names the field that does not fit', async () => {
    const serde = await serdeOf('avro', { schema: ORDER });
    expect(() => serde.serialize({ ...order, items: [{ price: '1' }] })).toThrow(
      /WEIR_CANNOT_SERIALIZE: field "items.*0.*price" is a string/,
    );
  });

  test('refuses a count of billions without trying to read them', async () => {
    const serde = await serdeOf('avro', { schema: { type: 'array', items: 'null' } });
    expect(() => serde.deserialize(framed(1, 'fe ff ff ff 0f 00'))).toThrow('more items than it has bytes for');
  });

  test('follows references', async () => {
    const server = await smallRegistry();
    server.add('money/v', { schema: '{"type":"fixed","name":"Money","size":1}' });
    const registry = schemaRegistry({ url: server.url });
    const references = [{ name: 'Money', subject: 'money/v', version: 1 }];
    const serde = await writing(registry.avro({ schema: { type: 'array', items: 'Money' }, references }));
    expect(await registry.avro().deserialize(serde.serialize([Buffer.from([9])]))).toEqual([Buffer.from([9])]);
  });
});

describe('Protobuf', () => {
  test('keeps names, enums, maps and presence, and fills in defaults', async () => {
    const serde = await serdeOf('protobuf', { schema: SHOP, message: 'Order' });
    expect(serde.deserialize(serde.serialize(message))).toStrictEqual(message);
    const empty = { id: 0, items: [], states: {}, state: 'OPEN', code: Buffer.alloc(0) };
    expect(serde.deserialize(serde.serialize({}))).toStrictEqual(empty);
  });

  test.each([
    [undefined, '00'],
    ['shop.Order', '02 02'],
    ['Item', '04 02 00'],
  ])('points at the message %s as %s', async (name, indexes) => {
    expect((await serdeOf('protobuf', { schema: SHOP, message: name })).serialize({})).toEqual(framed(1, indexes));
  });

  test('refuses a record that is another message', async () => {
    const serde = await serdeOf('protobuf', { schema: SHOP, message: 'Order' });
    expect(() => serde.deserialize(framed(1, '00'))).toThrow(/CANNOT_DESERIALIZE: it is a "shop.First"/);
  });

  test('takes the first message when none is named', async () => {
    const serde = await serdeOf('protobuf', { schema: SHOP });
    expect(() => serde.deserialize(framed(1, '02 02'))).toThrow(/CANNOT_DESERIALIZE: it is a "shop.Order"/);
  });

  test.each([
    [{ id: 'x' }, 'field "id" is a string'],
    [{ account: -1 }, 'field "account" is a number'],
    [{ state: 'LOST' }, 'field "state" is a string'],
    [{ items: [{ unit_price: null }, 3] }, 'field "items[1]" is a number'],
    [{ at: new Date(0) }, 'field "at" is an instance of Date'],
    [{ user: 'a', account: 1 }, 'more than one field of the oneof "payer"'],
  ])('refuses to write %j', async (value, reason) => {
    const serde = await serdeOf('protobuf', { schema: SHOP, message: 'Order' });
    expect(() => serde.serialize(value)).toThrow(reason);
  });

  test("counts only the file's own messages, not those that it imports", async () => {
    const server = await smallRegistry();
    server.add('money', {
      schemaType: 'PROTOBUF',
      schema: 'syntax = "proto3"; package shop; message Money { int32 cents = 1; }',
    });
    const registry = schemaRegistry({ url: server.url });
    const schema = 'syntax = "proto3"; package shop; import "money.proto"; message Bill { Money due = 1; }';
    const references = [{ name: 'money.proto', subject: 'money', version: 1 }];
    const bytes = (await writing(registry.protobuf({ schema, references }))).serialize({ due: { cents: 1 } });
    expect(bytes).toEqual(framed(2, '00 0a 02 08 01'));
    expect(await registry.protobuf().deserialize(bytes)).toEqual({ due: { cents: 1 } });
  });
});

describe('JSON Schema', () => {
  test('checks both ways, by the draft that the schema names, through references', async () => {
    const server = await smallRegistry();
    server.add('count', { schemaType: 'JSON', schema: '{"type":"integer"}' });
    const schema = { $schema: 'https://json-schema.org/draft/2020-12/schema', prefixItems: [{ $ref: 'count.json' }] };
    const references = [{ name: 'count.json', subject: 'count', version: 1 }];
    const serde = await writing(schemaRegistry({ url: server.url }).jsonSchema({ schema, references }));
    expect(serde.deserialize(serde.serialize([1]))).toEqual([1]);
    expect(() => serde.serialize(['x'])).toThrow('WEIR_CANNOT_SERIALIZE: field "[0]" must be integer');
    const wrong = framed(2, Buffer.from('["x"]').toString('hex'));
    expect(() => serde.deserialize(wrong)).toThrow('WEIR_CANNOT_DESERIALIZE: field "[0]" must be integer');
  });

  test("takes draft 4's id, and a pattern with a needless escape", async () => {
    const serde = await serdeOf('jsonSchema', { schema: { id: 'name', pattern: '^[a-z]+\\_$' } });
    expect(serde.deserialize(serde.serialize('ann_'))).toBe('ann_');
    expect(() => serde.serialize('ann')).toThrow('must match pattern');
  });
});

test.each([
  ['avro', { type: 'record', name: 'R', fields: [{ name: 'n', type: 'long' }] }],
  ['protobuf', 'syntax = "proto3"; message R { int64 n = 1; }'],
])('%s never rounds a 64-bit integer', async (kind, schema) => {
  const exact = await serdeOf(kind, { schema, longs: 'bigint' });
  const bytes = exact.serialize({ n: 2n ** 63n - 1n });
  expect(exact.deserialize(bytes)).toEqual({ n: 2n ** 63n - 1n });
  const numbers = await serdeOf(kind, { schema });
  expect(() => numbers.deserialize(bytes)).toThrow("longs: 'bigint'");
  expect(() => exact.serialize({ n: 2n ** 63n })).toThrow('WEIR_CANNOT_SERIALIZE');
});

test.each([
  ['avro', { schema: ORDER }, order],
  ['protobuf', { schema: SHOP, message: 'Order' }, message],
  ['jsonSchema', { schema: { type: 'object' } }, order],
])('%s answers damaged bytes with a value or with a bad record', async (kind, options, value) => {
  const serde = await serdeOf(kind, options);
  const good = Buffer.from(serde.serialize(value));
  const place = fc.integer({ min: 5, max: good.length });
  const codes = new Set();
  const damage = fc.property(place, place, fc.uint8Array({ maxLength: 6 }), (from, to, patch) => {
    try {
      serde.deserialize(Buffer.concat([good.subarray(0, from), patch, good.subarray(to)]));
    } catch (error) {
      codes.add(error.code);
    }
  });
  fc.assert(damage, { seed: 1, numRuns: 2000 });
  expect([...codes]).toEqual(['WEIR_CANNOT_DESERIALIZE']);
});

test('a serde that is on no written topic says what to use instead', () => {
  const serde = schemaRegistry({ url: 'http://127.0.0.1:1' }).avro({ schema: ORDER });
  expect(() => serde.serialize(order)).toThrow(/WEIR_BAD_SERDE: .*json\(\)/);
});
