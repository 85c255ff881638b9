import { expect, test } from 'vitest';
import { MAX_ITEMS, WireReader } from '../../../src/log/kafka/protocol/wire-reader.js';
import { WireWriter } from '../../../src/log/kafka/protocol/wire-writer.js';

/** Reads lists of single bytes, and gives their lengths. */
function readLists(...lengths) {
  const w = new WireWriter();
  for (const length of lengths) w.bytes(Buffer.alloc(length));
  const r = new WireReader(Buffer.concat(w.finish()), 'the answer');
  return lengths.map(() => r.array(() => r.int8()).length);
}

test('the limit on items holds for all lists of an answer together', () => {
  expect(readLists(10, MAX_ITEMS - 10)).toEqual([10, MAX_ITEMS - 10]);
  expect(() => readLists(11, MAX_ITEMS - 10)).toThrow('WEIR_BAD_RESPONSE');
});
