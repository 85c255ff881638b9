import assert from 'node:assert/strict';
import fc from 'fast-check';
import { avroDialect } from '../../../src/serde/schema-registry/avro.js';
import { protobufDialect } from '../../../src/serde/schema-registry/protobuf.js';
import { damage } from '../damage.js';

const avroOrder = (changed: object) =>
  JSON.stringify({
    type: 'record',
    name: 'Order',
    fields: Object.entries({
      id: { type: 'long' },
      paid: { type: 'boolean' },
      count: { type: 'int' },
      state: { type: { type: 'enum', name: 'State', symbols: ['OPEN', 'SENT'] } },
      seal: { type: { type: 'fixed', name: 'Seal', size: 2 } },
      notes: { type: { type: 'array', items: ['null', 'string', 'bytes'] } },
      prices: { type: { type: 'map', values: 'float' } },
      replaces: { type: ['null', 'Order'] },
      ...changed,
    }).map(([name, field]) => ({ name, ...field })),
  });

const protobufOrder = (changed: string) => `syntax = "proto3";
  message Order {
    enum State { OPEN = 0; SENT = 1; }
    sint64 id = 1; bool paid = 2; State state = 3; repeated string notes = 4; map<string, float> prices = 5;
    Order replaces = 6; repeated fixed32 boxes = 7; oneof contact { string mail = 8; uint64 phone = 9; }
    ${changed}
  }`;

const common = { id: -(2n ** 60n), paid: true, count: 300, state: 'SENT', prices: { tea: 1.5, café: 2 } };
const forAvro = { ...common, seal: Buffer.of(1, 2), notes: ['soon', null, Buffer.of(255)], replaces: null };
const forProtobuf = { ...common, notes: ['soon', '€'], boxes: [1, 2] };

/** An order's bytes, read by the schema that wrote them and by a later one. */
async function readings(dialect, texts: string[], order: object) {
  const sources = texts.map((text) => ({ text, imports: [] }));
  const sound = Buffer.from((await dialect.encoder(sources[0]))(order));
  return Promise.all(
    sources.map(async (reader, version) => {
      const read = await dialect.decoder(sources[0], reader);
      const [write, reread] = [await dialect.encoder(reader), await dialect.decoder(reader, reader)];
      assert.equal(read(sound).replaces.id, common.id);
      return { sound, read, write, reread, toString: () => `${dialect.type} version ${version + 1}` };
    }),
  );
}

const cases = [
  await readings(
    avroDialect('bigint'),
    [avroOrder({}), avroOrder({ count: { type: ['null', 'long'] }, shop: { type: 'string', default: 'web' } })],
    { ...forAvro, replaces: forAvro },
  ),
  await readings(
    protobufDialect(undefined, 'bigint'),
    [protobufOrder('int32 count = 10;'), protobufOrder('int64 count = 10; bytes shop = 11;')],
    { ...forProtobuf, mail: 'a@b', replaces: { ...forProtobuf, phone: 5n } },
  ),
].flat();

/** Whatever is read must be a value of the reader's schema: one that can be written, and comes back the same. */
export default fc.property(fc.constantFrom(...cases), damage, ({ sound, read, write, reread }, spoil) => {
  let value;
  try {
    value = read(spoil(sound));
  } catch {
    // The serde makes a bad record of any error here.
    return;
  }
  assert.deepEqual(reread(Buffer.from(write(value))), value);
});
