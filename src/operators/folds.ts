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
  /** Undefined if the fold knows that it is as it was, and so may not have read it. */
  readonly value: unknown;
  readonly payload: Payload;
}

export function unchanged({ value }: { readonly value: Payload }): Folded {
  return { value: undefined, payload: value };
}

/** For a fold that keeps a table's rows apart. */
export function requireRowKey(rowKey: Uint8Array | undefined): ByteString {
  if (rowKey !== undefined) return toByteString(Buffer.from(rowKey));
  throw new WeirError(
    'WEIR_BAD_RESULT',
    "A regrouping's change does not say which row it is of, so another program wrote it. Give its groupBy() a new name.",
  );
}
