import type Protobuf from 'protobufjs';
import { cannotDeserialize } from '../refusal.js';

/** Integers and booleans are bigints. Strings, messages and groups are their bytes. */
export type WireValue = bigint | number | Buffer;

const VARINT = 0;
const FIXED_64 = 1;
export const DELIMITED = 2;
const GROUP_START = 3;
const GROUP_END = 4;
const FIXED_32 = 5;

export interface Encoding {
  readonly wireType: number;
  /** Types of one family give the same bytes the same meaning, so a schema may change one for another. */
  readonly family: string;
  read(bytes: Protobuf.Reader, id: number): WireValue;
}

const big = ({ low, high }: Protobuf.Long): bigint => (BigInt(high) << 32n) | BigInt(low >>> 0);
const unsigned = (value: Protobuf.Long): bigint => BigInt.asUintN(64, big(value));
const chunk: Encoding = { wireType: DELIMITED, family: 'bytes', read: (bytes) => bytes.bytes() as Buffer };
const unzigzag = (value: bigint): bigint => (value >> 1n) ^ -(value & 1n);

export const ENCODINGS: Readonly<Record<string, Encoding>> = {
  bool: { wireType: VARINT, family: 'int', read: (bytes) => (varint(bytes) === 0n ? 0n : 1n) },
  int32: { wireType: VARINT, family: 'int', read: (bytes) => BigInt.asIntN(32, varint(bytes)) },
  uint32: { wireType: VARINT, family: 'int', read: (bytes) => BigInt.asUintN(32, varint(bytes)) },
  int64: { wireType: VARINT, family: 'int', read: (bytes) => BigInt.asIntN(64, varint(bytes)) },
  uint64: { wireType: VARINT, family: 'int', read: varint },
  sint32: { wireType: VARINT, family: 'sint', read: (bytes) => unzigzag(BigInt.asUintN(32, varint(bytes))) },
  sint64: { wireType: VARINT, family: 'sint', read: (bytes) => unzigzag(varint(bytes)) },
  fixed32: { wireType: FIXED_32, family: 'fixed32', read: (bytes) => BigInt(bytes.fixed32()) },
  sfixed32: { wireType: FIXED_32, family: 'fixed32', read: (bytes) => BigInt(bytes.sfixed32()) },
  fixed64: { wireType: FIXED_64, family: 'fixed64', read: (bytes) => unsigned(bytes.fixed64()) },
  sfixed64: { wireType: FIXED_64, family: 'fixed64', read: (bytes) => big(bytes.sfixed64()) },
  float: { wireType: FIXED_32, family: 'float', read: (bytes) => bytes.float() },
  double: { wireType: FIXED_64, family: 'double', read: (bytes) => bytes.double() },
  string: chunk,
  bytes: chunk,
  message: chunk,
  group: { wireType: GROUP_START, family: 'group', read: readGroup },
};

export function canBeReadAs(written: string, wanted: string): boolean {
  if (written === wanted) return true;
  const { family } = ENCODINGS[written]!;
  // A string and a message can each be bytes, but not each other.
  return family === ENCODINGS[wanted]!.family && (family !== 'bytes' || written === 'bytes' || wanted === 'bytes');
}

export function isPackable(type: string): boolean {
  const { wireType } = ENCODINGS[type]!;
  return wireType !== DELIMITED && wireType !== GROUP_START;
}

export function zeroOf(type: string): WireValue {
  if (!isPackable(type)) return Buffer.alloc(0);
  return type === 'float' || type === 'double' ? 0 : 0n;
}

/** protobufjs's own readers take a varint that is cut short, and lose their place in one of six to nine bytes. */
function varint(bytes: Protobuf.Reader): bigint {
  // The lowest 28 bits and the rest are summed as numbers, since each step on a bigint allocates.
  let [low, high] = [0, 0];
  for (let shift = 0; shift < 70; shift += 7) {
    if (!hasMore(bytes)) throw cannotDeserialize('it ends in the middle of a number');
    const byte = bytes.buf[bytes.pos++]!;
    if (shift < 28) low |= (byte & 0x7f) << shift;
    else high += (byte & 0x7f) * 2 ** (shift - 28);
    if (byte < 0x80) return high === 0 ? BigInt(low) : BigInt.asUintN(64, (BigInt(high) << 28n) | BigInt(low));
  }
  throw cannotDeserialize('it holds a number of more than ten bytes');
}

export function hasMore(bytes: Protobuf.Reader): boolean {
  return bytes.pos < bytes.len;
}

export function readTag(bytes: Protobuf.Reader): number {
  const start = bytes.pos;
  const tag = bytes.uint32();
  if (tag < 8 || bytes.pos - start > 5) throw cannotDeserialize('it holds a field number that no schema can have');
  return tag;
}

function readGroup(bytes: Protobuf.Reader, id: number): Buffer {
  const start = bytes.pos;
  for (;;) {
    const end = bytes.pos;
    const tag = readTag(bytes);
    if (tag === id * 8 + GROUP_END) return bytes.buf.subarray(start, end) as Buffer;
    bytes.skipType(tag & 7);
  }
}
