import type { ByteString, Payload } from '../core/bytes.js';
import type { StreamRecord } from '../core/record.js';
import { originOfRow } from './dead-letter.js';

/** What a table sends downstream. `value` is the row's new value, or null for a delete. The key is never null. */
export interface Change extends StreamRecord {
  /** The value that it replaces, or null for a new row. Undefined if nobody asked the table to `sendPrevious`. */
  readonly previous: unknown;
  /** Whether it is an earlier version of a versioned table's row, which leaves the present one as it is. */
  readonly outOfOrder: boolean;
  /** The value as the table's store has it, if that is at hand. It saves a sink from serializing it again. */
  readonly payload: Payload | undefined;
}

/** The change of a row of a store, with that row for its dead letter. `key` is the change's, serialized. */
export function asRow(change: Change, store: string, key: ByteString): Change {
  return { ...change, origin: originOfRow(store, key, change.payload ?? null, change) };
}

/** Makes a change, with the headers and origin of its cause. All are made here, so that they have one shape. */
export function changeFor(
  key: unknown,
  { headers, origin }: Pick<StreamRecord, 'headers' | 'origin'>,
  value: unknown,
  previous: unknown,
  timestamp: number,
  payload?: Payload,
  outOfOrder = false,
): Change {
  return { key, value, timestamp, headers, origin, previous, outOfOrder, payload };
}
