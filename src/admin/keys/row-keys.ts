import type { ByteString } from '../../core/bytes.js';
import { readInt32Part } from '../../core/integer-parts.js';
import type { RecordCursor } from '../../log/batch/record-cursor.js';
import { isLeftOut } from '../../operators/rows/left-out.js';
import { versionFromChangelog } from '../../operators/rows/version-rows.js';
import type { StoreSpec } from '../../topology/node.js';

type RowKey = (row: ByteString) => ByteString | undefined;

const whole: RowKey = (row) => row;

/** By the kind of store. A kind that is missing has no key of the user's in its changelog's keys, or only repeats one. */
const ROW_KEYS: Readonly<Record<string, RowKey>> = {
  'key-value': (row) => (isLeftOut(row) ? undefined : row),
  versioned: (row) => versionFromChangelog({ key: row, value: null, timestamp: 0 }).key,
  'placed-rows': whole,
  seen: whole,
  'grid-ids': whole,
  'session-ids': whole,
  tallies: whole,
  ranked: whole,
  timers: whole,
  suppress: whole,
  window: (row) => row.slice(0, -12),
  session: (row) => row.slice(0, -16),
  'join-window': (row) => row.slice(0, -12),
  'join-subscribers': (row) => (row.startsWith('s') ? row.slice(5, 5 + readInt32Part(row, 1)) : undefined),
};

export function keyInRow({ kind }: StoreSpec, row: ByteString): ByteString | undefined {
  return ROW_KEYS[kind]?.(row);
}

/** Gives the bytes of the user's key in a record of a store's changelog, unless that record is a delete. */
export function rowKeys(spec: StoreSpec): (record: RecordCursor) => ByteString | undefined {
  return (record) => (record.keyStart < 0 || record.valueStart < 0 ? undefined : keyInRow(spec, record.key()!));
}
