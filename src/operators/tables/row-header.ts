// A change of a regrouped table says in a header which row it is of. Its key and value stay those of Kafka Streams.
import { type ByteString, fromByteString } from '../../core/bytes.js';
import { NO_HEADERS, type RecordHeaders } from '../../core/record.js';

/** It ends in its version. */
const NAME = 'weir-row-1';

export function withRowKey(headers: RecordHeaders, key: ByteString): RecordHeaders {
  return [...headers, [NAME, fromByteString(key)]];
}

/** It need not be the last, since a dead letter that is replayed has more. */
export function rowKeyIn(headers: RecordHeaders): Uint8Array | undefined {
  return headers.findLast(([name]) => name === NAME)?.[1] ?? undefined;
}

export function withoutRowKey(headers: RecordHeaders): RecordHeaders {
  return headers.length === 1 ? NO_HEADERS : headers.filter(([name]) => name !== NAME);
}
