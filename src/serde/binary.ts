import { type ByteString, fromByteString, toBuffer, toByteString } from '../core/bytes.js';
import { int32Part, int64Part } from '../core/integer-parts.js';
import { builtIn } from './codec.js';
import { cannotDeserialize, cannotSerialize, sortOf } from './refusal.js';
import type { Serde } from './serde.js';

/** A built-in serde whose `encode` makes a new Buffer. */
export function binary<T>(
  format: string,
  encode: (value: T) => Buffer,
  read: (buffer: Buffer, start: number, end: number) => T,
  encodeExact = encode,
  encodeKey = (key: T): ByteString => toByteString(encode(key)),
): Serde<T> {
  const whole = (buffer: Buffer): T => read(buffer, 0, buffer.length);
  return builtIn(
    format,
    { encode, encodeExact, encodeKey },
    { read, decode: (payload) => whole(toBuffer(payload)), decodeKey: (key) => whole(fromByteString(key)) },
  );
}

interface NumberFormat<T> {
  readonly format: string;
  readonly size: number;
  readonly takes: string;
  readonly accepts: (value: unknown) => boolean;
  readonly write: (buffer: Buffer, value: T) => void;
  readonly read: (buffer: Buffer, at: number) => T;
  /** The same bytes as `write`, with no Buffer in between. */
  readonly asKey?: (value: T) => ByteString;
}

function fixedSize<T>(
  { format, size, takes, accepts, write, read, asKey }: NumberFormat<T>,
  shared?: (value: T) => Buffer | undefined,
): Serde<T> {
  const encode = (value: T): Buffer => {
    if (!accepts(value)) {
      const got =
        Number.isFinite(value) || typeof value === 'bigint' ? `${sortOf(value)} that is not one` : sortOf(value);
      throw cannotSerialize(`Expected ${takes}, but got ${got}. Convert it, or use another serde.`);
    }
    const buffer = Buffer.allocUnsafe(size);
    write(buffer, value);
    return buffer;
  };
  return binary(
    format,
    encode,
    (buffer, start, end) => {
      if (end - start === size) return read(buffer, start);
      throw cannotDeserialize(`${format} takes ${size} bytes, not ${end - start}. Use the serde that wrote them`);
    },
    shared && ((value) => shared(value) ?? encode(value)),
    asKey && ((key) => (accepts(key) ? asKey(key) : toByteString(encode(key)))),
  );
}

const BYTES = binary<Buffer>(
  'bytes',
  (value) => {
    if (ArrayBuffer.isView(value)) return Buffer.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    throw cannotSerialize(`Expected bytes, but got ${sortOf(value)}. Give the topic or store a serde for it.`);
  },
  (buffer, start, end) => Buffer.from(buffer.subarray(start, end)),
);

const INT32 = fixedSize<number>({
  format: 'int32',
  size: 4,
  takes: 'an integer of 32 bits',
  accepts: (value) => typeof value === 'number' && (value | 0) === value,
  write: (buffer, value) => buffer.writeInt32BE(value),
  read: (buffer, at) => buffer.readInt32BE(at),
  asKey: int32Part,
});

const INT64 = fixedSize<bigint>({
  format: 'int64',
  size: 8,
  takes: 'a bigint of 64 bits',
  accepts: (value) => typeof value === 'bigint' && BigInt.asIntN(64, value) === value,
  write: (buffer, value) => buffer.writeBigInt64BE(value),
  read: (buffer, at) => buffer.readBigInt64BE(at),
});

const WORD = 2 ** 32;

const SAFE_INT64_FORMAT: NumberFormat<number> = {
  format: 'int64',
  size: 8,
  takes: 'a safe integer',
  accepts: Number.isSafeInteger,
  asKey: int64Part,
  write(buffer, value) {
    buffer.writeInt32BE(Math.floor(value / WORD));
    buffer.writeUInt32BE(value >>> 0, 4);
  },
  read(buffer, at) {
    const value = buffer.readInt32BE(at) * WORD + buffer.readUInt32BE(at + 4);
    if (Number.isSafeInteger(value)) return value;
    throw cannotDeserialize('it is too large for a number. Use int64(), which gives a bigint');
  },
};

/** Stores share one Buffer for each small whole number, which spares a count one for each record. */
const SMALL_COUNTS = Array.from({ length: 1024 }, (_, count) => Buffer.of(0, 0, 0, 0, 0, 0, count >> 8, count & 0xff));

const SAFE_INT64 = fixedSize(SAFE_INT64_FORMAT, (value) => (Number.isInteger(value) ? SMALL_COUNTS[value] : undefined));

const DOUBLE = fixedSize<number>({
  format: 'double',
  size: 8,
  takes: 'a number',
  accepts: (value) => typeof value === 'number',
  write: (buffer, value) => buffer.writeDoubleBE(value),
  read: (buffer, at) => buffer.readDoubleBE(at),
});

/** The bytes as they are. */
export function bytes(): Serde<Buffer> {
  return BYTES;
}

/** Four bytes, big-endian, like Java's `Serdes.Integer()`. */
export function int32(): Serde<number> {
  return INT32;
}

/** Eight bytes, big-endian, like Java's `Serdes.Long()`, as a bigint. */
export function int64(): Serde<bigint> {
  return INT64;
}

/** The bytes of `int64()`, as a number. What a number cannot hold exactly is refused. Counts are written like this. */
export function safeInt64(): Serde<number> {
  return SAFE_INT64;
}

/** Eight bytes of IEEE 754, big-endian, like Java's `Serdes.Double()`. */
export function double(): Serde<number> {
  return DOUBLE;
}
