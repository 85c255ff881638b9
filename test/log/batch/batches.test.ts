import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ATTRIBUTE, BATCH, readInt64, recordCount, writeInt64 } from '../../../src/log/batch/layout.js';
import { MAX_HEADERS, RecordCursor } from '../../../src/log/batch/record-cursor.js';
import { regroup } from '../../../src/log/batch/regroup.js';
import { checksum } from '../../../src/log/batch/seal.js';
import { anyRecord, plain, read, write } from './batch-fixture.js';

const seeded = { seed: 20_260_101, numRuns: 150 };
const limit = fc.integer({ min: 100, max: 40_000 });
const fits = (batches, bytes) => batches.every((batch) => batch.length <= bytes || recordCount(batch) === 1);

describe('a record batch', () => {
  test('gives back whatever was written, in batches within the limit', () => {
    const property = fc.property(fc.array(anyRecord, { maxLength: 40 }), limit, (records, bytes) => {
      const batches = write(records, bytes);
      expect(read(batches)).toEqual(records.map(plain));
      expect(fits(batches, bytes)).toBe(true);
    });
    fc.assert(property, seeded);
  });

  test('takes text whose length in bytes crosses the size of its prefix', () => {
    for (let length = 15; length < 70; length++) {
      const records = ['é', '€', '😀'].map((char) => ({
        key: null,
        value: char.repeat(length),
        timestamp: 0,
        headers: [],
      }));
      expect(read(write(records))).toEqual(records.map(plain));
    }
  });

  test('holds 150,000 records', () => {
    const [batch, ...rest] = write(Array(150_000).fill({ value: 'v' }), 2 ** 30);
    expect([read([batch]).length, rest]).toEqual([150_000, []]);
  });

  test('refuses the headers of a record that has too many, and reads on', () => {
    const record = (count) => ({ key: 'k', value: 'v', timestamp: 0, headers: Array(count).fill(['', null]) });
    const cursor = new RecordCursor(write([record(MAX_HEADERS + 1), record(MAX_HEADERS)], 2 ** 23));
    cursor.next();
    expect(() => cursor.headers).toThrow('WEIR_RECORD_TOO_LARGE: The record has more than the 1000000 headers');
    cursor.next();
    expect([cursor.offset, cursor.headers.length, cursor.next()]).toEqual([1, MAX_HEADERS, false]);
  });

  test('passes over the records before an offset', () => {
    const [batch] = write([{ key: 'a' }, { key: 'b' }, { key: 'c' }]);
    writeInt64(batch, 2 ** 40, BATCH.baseOffset);
    expect(read([batch], 2 ** 40 + 1).map(({ key }) => key)).toEqual(['b', 'c']);
  });

  test("gives every record the broker's time under log-append time", () => {
    const [batch] = write([{ timestamp: 5 }, { timestamp: 7 }]);
    batch.writeInt16BE(ATTRIBUTE.logAppendTime, BATCH.attributes);
    writeInt64(batch, 1000, BATCH.maxTimestamp);
    expect(read([batch]).map(({ timestamp }) => timestamp)).toEqual([1000, 1000]);
  });

  test.each([1, 3])('is refused if it holds two records and counts %i', (count) => {
    const [batch] = write([{ key: 'a' }, { key: 'b' }]);
    batch.writeInt32BE(count, BATCH.count);
    expect(() => read([batch])).toThrow('WEIR_DAMAGED_BATCH');
  });

  test('has the checksum of RFC 3720', () => {
    expect(checksum(Buffer.concat([Buffer.alloc(BATCH.attributes), Buffer.from('123456789')]))).toBe(0xe3069283);
  });

  test('holds any safe integer as an int64', () => {
    const property = fc.property(fc.maxSafeInteger(), (value) => {
      const bytes = Buffer.alloc(8);
      writeInt64(bytes, value, 0);
      expect([bytes.readBigInt64BE(), readInt64(bytes, 0)]).toEqual([BigInt(value), value]);
    });
    fc.assert(property, seeded);
  });
});

describe('regrouping', () => {
  test('keeps the records and their order, within the limit', () => {
    const groups = fc.array(fc.array(anyRecord, { maxLength: 30, size: 'max' }), { maxLength: 6 });
    const property = fc.property(groups, limit, (lists, bytes) => {
      const batches = regroup(
        lists.flatMap((records) => write(records)),
        bytes,
      );
      expect(read(batches)).toEqual(lists.flat().map(plain));
      expect(fits(batches, bytes)).toBe(true);
    });
    fc.assert(property, { ...seeded, numRuns: 60 });
  });

  test('joins runs of small batches and leaves a large one untouched', () => {
    const small = () => write([{ value: 'small' }]);
    const [large] = write([{ value: 'x'.repeat(50_000) }]);
    const batches = regroup([...small(), ...small(), large, ...small()], 100_000);
    expect(batches.map(recordCount)).toEqual([2, 1, 1]);
    expect(batches[1]).toBe(large);
  });
});
