import { type ByteString, fromByteString, toByteString } from '../../core/bytes.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { StoreSpec } from '../../topology/node.js';
import type { MemberRule } from '../../topology/table-nodes.js';
import type { Scope } from '../operator.js';
import { type Folds, type RecordFold, requireRowKey } from '../folds.js';
import { unreadable } from '../stores/packed-record.js';
import { packNumbers, unpackNumbers } from './seen-rows.js';

type Ids = MemberRule & { readonly kind: 'distinct' };

/** The ids of a group's members begin with these: one of its ids, or the key of one of its table's rows. */
const [ID, ROW] = ['i', 'r'];
const VERSION = '1';

/**
 * Folds an id in with the first value that has it, and out with the last. A table's row leaves with the id that it came
 * with, whatever the code has become since. `empty` is the total of no ids.
 */
export function onceEach(
  { add, subtract }: Folds,
  { idOf }: Ids,
  empty: unknown,
  spec: StoreSpec,
  scope: Scope,
): Folds {
  const store = scope.store(spec);
  const { encodeKey } = codecOf(spec.key);
  /** Gives how many had the id before. */
  const tally = ({ key, timestamp }: StreamRecord, id: ByteString, step: 1 | -1): number => {
    const row = encodeKey({ key, id: ID + id });
    const stored = store.get(row);
    const before = stored === undefined ? 0 : unpackNumbers(stored.value)[0];
    if (before + step === 0) store.delete(row, timestamp);
    // No value leaves a stream's group, so its first stands for all.
    else if (subtract || before === 0) store.put(row, packNumbers([before + step]), timestamp);
    return before;
  };
  const rowOf = ({ key }: StreamRecord, rowKey: Uint8Array | undefined): ByteString =>
    encodeKey({ key, id: ROW + requireRowKey(rowKey) });

  const enter: RecordFold = (total, value, record, rowKey) => {
    const id = idOf(value, record.key);
    if (id === null) return total ?? empty;
    if (subtract) store.put(rowOf(record, rowKey), fromByteString(VERSION + id), record.timestamp);
    return tally(record, id, 1) === 0 ? add(total, value, record) : total;
  };
  const leave: RecordFold = (total, value, record, rowKey) => {
    const row = rowOf(record, rowKey);
    const stored = store.get(row);
    if (stored === undefined) return total;
    const noted = toByteString(stored.value);
    if (!noted.startsWith(VERSION)) throw unreadable();
    store.delete(row, record.timestamp);
    return tally(record, noted.slice(VERSION.length), -1) === 1 ? subtract!(total, value, record) : total;
  };
  return { add: enter, subtract: subtract && leave };
}
