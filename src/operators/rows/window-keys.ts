// A row's key is the record's key and then a suffix, as in Kafka Streams: a window's start and a sequence number, or a
// session's end and start. So either way the suffix begins with the time that decides when the row closes and expires.
import type { ByteString } from '../../core/bytes.js';
import { endOf } from '../../serde/windowed.js';
import type { Stored } from '../../state/byte-store.js';
import { int32Part, int64Part, readInt32Part, readInt64Part } from '../../state/key-parts.js';
import type { StoreSpec } from '../../topology/node.js';
import { lengthIn } from '../../topology/window-bounds.js';

export const WINDOW_SUFFIX = 12;
const SESSION_SUFFIX = 16;

/** A suffix as numbers, by which a key's rows are in order. */
export interface Place {
  /** A window's start, or a session's end. */
  readonly time: number;
  /** A window's sequence number, or a session's start. */
  readonly second: number;
}

/** Like any `Stored`, it is good only until the next write of that row. */
export interface WindowRow extends Place, Stored {
  readonly key: ByteString;
  /** The key and the suffix. */
  readonly bytes: ByteString;
}

/** Some of a key's rows: those with times from `from` to `to`. */
export interface WindowRange {
  readonly from: number;
  readonly to: number;
  readonly limit: number;
  readonly reverse: boolean;
  /** In place of the bound that it begins at: the place that it goes on from, which is left out. */
  readonly past: Place | undefined;
}

export interface WindowSource {
  find(key: ByteString, time: number, second: number): WindowRow | undefined;
  within(key: ByteString, range: WindowRange): readonly WindowRow[];
}

/** All ranges are made here, so that they have one shape. */
export function timeRange(from: number, to: number, limit: number, past?: Place, reverse = false): WindowRange {
  return { from, to, limit, reverse, past };
}

export const isBefore = (a: Place, b: Place): boolean => a.time < b.time || (a.time === b.time && a.second < b.second);

export function isWithin(place: Place, { from, to, past, reverse }: WindowRange): boolean {
  if (past === undefined) return place.time >= from && place.time <= to;
  return reverse ? place.time >= from && isBefore(place, past) : place.time <= to && isBefore(past, place);
}

/** The rows that two sources gave for a range, as one source would have. */
export function mergeRows(some: readonly WindowRow[], more: readonly WindowRow[], range: WindowRange): WindowRow[] {
  return [...some, ...more].sort((a, b) => (isBefore(a, b) === range.reverse ? 1 : -1)).slice(0, range.limit);
}

export interface SuffixFormat {
  readonly length: number;
  write(time: number, second: number): ByteString;
  /** Of a row's key, or just its suffix. */
  read(bytes: ByteString): Place;
}

export const WINDOWS: SuffixFormat = {
  length: WINDOW_SUFFIX,
  write: (start, sequence) => int64Part(start) + int32Part(sequence),
  read: (bytes) => ({ time: readInt64Part(bytes, bytes.length - 12), second: readInt32Part(bytes, bytes.length - 4) }),
};

const SESSIONS: SuffixFormat = {
  length: SESSION_SUFFIX,
  write: (end, start) => int64Part(end) + int64Part(start),
  read: (bytes) => ({ time: readInt64Part(bytes, bytes.length - 16), second: readInt64Part(bytes, bytes.length - 8) }),
};

export const suffixFormatOf = ({ kind }: StoreSpec): SuffixFormat => (kind === 'session' ? SESSIONS : WINDOWS);
export const suffixBytesOf = (spec: StoreSpec): number => suffixFormatOf(spec).length;

interface Bounds {
  readonly start: number;
  readonly end: number;
}

export function placeOf({ kind }: StoreSpec, { start, end }: Bounds): Place {
  return kind === 'session' ? { time: end, second: start } : { time: start, second: 0 };
}

/** Undefined for a row that only serves to make sliding windows. */
export function boundsAt(spec: StoreSpec, { time, second }: Place): Bounds | undefined {
  if (spec.kind === 'session') return { start: second, end: time };
  return second === 0 ? { start: time, end: endOf(time, lengthIn(spec)!) } : undefined;
}

/** The same for a row's key, or just its suffix. */
export function boundsOf(spec: StoreSpec, row: ByteString): Bounds | undefined {
  return boundsAt(spec, suffixFormatOf(spec).read(row));
}
