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

interface Encoding {
  readonly wireType: number;
  /** Types of one family give the same bytes the same meaning, so a schema may change one for another. */
  readonly family: string;
  read(bytes: Protobuf.Reader): WireValue;
}

const big = ({ low, high }: Protobuf.Long): bigint => (BigInt(high) << 32n) | BigInt(low >>> 0);
const unsigned = (value: Protobuf.Long): bigint => BigInt.asUintN(64, big(value));
const chunk: Encoding = { wireType: DELIMITED, family: 'bytes', read: (bytes) => bytes.bytes() as Buffer };

// protobufjs's readers of 32-bit varints lose their place in one of six to nine bytes.
export const ENCODINGS: Readonly<Record<string, Encoding>> = {
  bool: { wireType: VARINT, family: 'int', read: (bytes) => (big(bytes.int64()) === 0n ? 0n : 1n) },
  int32: { wireType: VARINT, family: 'int', read: (bytes) => BigInt(bytes.int64().low) },
  uint32: { wireType: VARINT, family: 'int', read: (bytes) => BigInt(bytes.int64().low >>> 0) },
  int64: { wireType: VARINT, family: 'int', read: (bytes) => big(bytes.int64()) },
  uint64: { wireType: VARINT, family: 'int', read: (bytes) => unsigned(bytes.uint64()) },
  sint32: { wireType: VARINT, family: 'sint', read: (bytes) => BigInt(bytes.sint64().low) },
  sint64: { wireType: VARINT, family: 'sint', read: (bytes) => big(bytes.sint64()) },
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

/** Whether bytes are left. protobufjs reads past the end of a 64-bit varint that is cut short, and says nothing. */
export function hasMore(bytes: Protobuf.Reader): boolean {
  if (bytes.pos > bytes.len) throw cannotDeserialize('it ends in the middle of a number');
  return bytes.pos < bytes.len;
}

function readGroup(bytes: Protobuf.Reader): Buffer {
  const start = bytes.pos;
  for (;;) {
    const end = bytes.pos;
    const wireType = bytes.uint32() & 7;
    if (wireType === GROUP_END) return bytes.buf.subarray(start, end) as Buffer;
    bytes.skipType(wireType);
  }
}
