import { type ByteString, type Payload, toByteString } from '../core/bytes.js';
import { WeirError } from '../core/errors.js';
import type { StreamRecord } from '../core/record.js';

/**
 * Gives a group's total after a value has entered or left it. Null stands for no row. `record` has the group for a key,
 * and `rowKey` says which of a regrouped table's rows the value is.
 */
export type RecordFold = (total: unknown, value: unknown, record: StreamRecord, rowKey?: Uint8Array) => unknown;

export interface Folds {
  readonly add: RecordFold;
  /** For the groups of a table. */
  readonly subtract: RecordFold | undefined;
}

/** A total, as its fold gave it and as it is stored. */
export interface Folded {
  readonly value: unknown;
  readonly payload: Payload;
}

/** Gives the total that a row has after a record. Null deletes the row. */
export type StoredFold = (record: StreamRecord, stored: { readonly value: Payload } | undefined) => Folded | null;

/** For a fold that keeps a table's rows apart. */
export function requireRowKey(rowKey: Uint8Array | undefined): ByteString {
  if (rowKey !== undefined) return toByteString(Buffer.from(rowKey));
  throw new WeirError(
    'WEIR_BAD_RESULT',
    "A regrouping's change does not say which row it is of, so another program wrote it. Give its groupBy() a new name.",
  );
}
