// A record that is copied to a repartition topic takes its origin along in its last header, so that the copy never shows.
// docs/reference/stored-bytes.md has the bytes.
import { WeirError } from '../core/errors.js';
import type { Origin, RecordHeaders } from '../core/record.js';

const NAME = 'weir-origin';
const VERSION = 1;
/** It ends in the topic's name. */
const NAMING_VERSION = 2;
const BYTES = 13;

/** With `edition`, the record is only for the table that came with that edition. */
export function withOrigin(headers: RecordHeaders, { partition, offset }: Origin, edition?: number): RecordHeaders {
  const bytes = Buffer.allocUnsafe(edition === undefined ? BYTES : BYTES + 4);
  if (edition !== undefined) bytes.writeInt32BE(edition, BYTES);
  bytes[0] = VERSION;
  bytes.writeInt32BE(partition, 1);
  bytes.writeDoubleBE(offset, 5);
  return [...headers, [NAME, bytes]];
}

/** For a copy that could be of any of several topics. */
export function withNamedOrigin(headers: RecordHeaders, origin: Origin): RecordHeaders {
  const bytes = Buffer.concat([withOrigin([], origin)[0]![1]!, Buffer.from(origin.topic)]);
  bytes[0] = NAMING_VERSION;
  return [...headers, [NAME, bytes]];
}

export function hasOrigin(headers: RecordHeaders): boolean {
  return headers.at(-1)?.[0] === NAME;
}

export function editionIn(headers: RecordHeaders): number | undefined {
  const bytes = hasOrigin(headers) ? (headers.at(-1)![1] as Buffer | null) : null;
  return bytes?.length === BYTES + 4 && bytes[0] === VERSION ? bytes.readInt32BE(BYTES) : undefined;
}

/** The headers must have an origin. `copied` is its topic, unless it names one. */
export function originIn(headers: RecordHeaders, copied: string): Origin {
  // A cursor's headers are Buffers.
  const bytes = headers.at(-1)![1] as Buffer | null;
  if ((bytes?.[0] === VERSION || bytes?.[0] === NAMING_VERSION) && bytes.length >= BYTES) {
    const topic = bytes[0] === VERSION ? copied : bytes.toString('utf8', BYTES);
    return { topic, partition: bytes.readInt32BE(1), offset: bytes.readDoubleBE(5) };
  }
  throw new WeirError(
    'WEIR_NEWER_FORMAT',
    `A record of a repartition topic has a header "${NAME}" that this release did not write. Upgrade weir-streams.`,
  );
}
