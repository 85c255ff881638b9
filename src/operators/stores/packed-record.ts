import { fromByteString, toByteString, type ByteString, type Payload } from '../../core/bytes.js';
import { WeirError } from '../../core/errors.js';
import { NO_HEADERS, type RecordHeaders, type Origin } from '../../core/record.js';
import { int32Part, int64Part, readInt32Part, readInt64Part } from '../../state/key-parts.js';

/** All of a serialized record but its timestamp, which a store's row has anyway. */
export interface PackedRecord {
  readonly key: ByteString | null;
  readonly value: Payload | null;
  readonly headers: RecordHeaders;
  readonly origin: Origin;
}

const VERSION = '\x01';

function sized(bytes: ByteString | null): ByteString {
  return bytes === null ? int32Part(-1) : int32Part(bytes.length) + bytes;
}

/**
 * Version 1: the byte 1, int64 offset, int32 partition, topic, key, value, int32 count of headers, and each one's name
 * and value. Topic, key, value and names are an int32 length, -1 for null, and that many bytes.
 */
export function packRecord({ key, value, headers, origin }: PackedRecord): Buffer {
  const parts = [VERSION, int64Part(origin.offset), int32Part(origin.partition), sized(origin.topic), sized(key)];
  parts.push(sized(value === null ? null : toByteString(value)), int32Part(headers.length));
  for (const [name, bytes] of headers)
    parts.push(sized(toByteString(name)), sized(bytes && toByteString(Buffer.from(bytes))));
  return fromByteString(parts.join(''));
}

export function unpackRecord(payload: Payload): PackedRecord {
  const bytes = toByteString(payload);
  let at = 0;
  const advance = (length: number): number => {
    if (bytes[0] !== VERSION || length < 0 || at + length > bytes.length) throw unreadable();
    return (at += length) - length;
  };
  const int32 = (): number => readInt32Part(bytes, advance(4));
  const next = (): ByteString | null => {
    const length = int32();
    return length === -1 ? null : bytes.slice(advance(length), at);
  };
  const nextBuffer = (): Buffer | null => {
    const part = next();
    return part === null ? null : fromByteString(part);
  };
  advance(VERSION.length);
  const offset = readInt64Part(bytes, advance(8));
  const partition = int32();
  const origin = { topic: next() ?? '', partition, offset };
  const key = next();
  const value = nextBuffer();
  const headers: RecordHeaders[number][] = [];
  const count = int32();
  for (let left = count; left > 0; left--) headers.push([nextBuffer()?.toString() ?? '', nextBuffer()]);
  if (at !== bytes.length || count < 0) throw unreadable();
  return { key, value, headers: headers.length === 0 ? NO_HEADERS : headers, origin };
}

export function unreadable(): WeirError {
  return new WeirError(
    'WEIR_NEWER_FORMAT',
    'A waiting record in the store was not written by this version of weir. Give the operation a new name, or reset the application.',
  );
}
