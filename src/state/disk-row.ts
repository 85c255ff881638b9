import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import { type ByteString, dataViewOf, type Payload, readLatin1, writeLatin1, writeUtf8 } from '../core/bytes.js';
import type { KeyRange, Stored } from './byte-store.js';

/** A key on disk is the store's number and the key. A value is a timestamp, the bytes, and a CRC-32 of all before it. */
const ID_BYTES = 4;
const TIME_BYTES = 8;
const CRC_BYTES = 4;
const SCRATCH_BYTES = 64 * 1024;

/** Below this, a loop is faster than a call into Node. */
const SHORT = 48;

export function writeByteString(target: Buffer, at: number, bytes: ByteString): void {
  if (bytes.length > SHORT) writeLatin1(target, bytes, at);
  else for (let i = 0; i < bytes.length; i++) target[at + i] = bytes.charCodeAt(i);
}

export function copyBytes(target: Buffer, at: number, source: Buffer, from: number, to: number): void {
  if (to - from > SHORT) source.copy(target, at, from, to);
  else for (let i = from; i < to; i++) target[at++] = source[i]!;
}

/** Lays out one row at a time in memory that it reuses, since LevelDB copies what it is given. */
export class RowEncoder {
  readonly #scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  readonly #scratchData = dataViewOf(this.#scratch);
  #data = this.#scratchData;
  /** Views of the scratch space by their bounds. Making one costs more than the rest of a small row. */
  readonly #views = new Map<number, Uint8Array>();
  #buffer = this.#scratch;

  /** Valid until the next row. */
  key(id: number, key: ByteString, room = 0): Uint8Array {
    const most = ID_BYTES + key.length + room;
    this.#buffer = most > SCRATCH_BYTES ? Buffer.allocUnsafe(most) : this.#scratch;
    this.#data = most > SCRATCH_BYTES ? dataViewOf(this.#buffer) : this.#scratchData;
    this.#data.setUint32(0, id);
    writeByteString(this.#buffer, ID_BYTES, key);
    return this.#view(0, ID_BYTES + key.length);
  }

  /** The `room` that `key` must leave for this value. */
  static room(value: Payload): number {
    if (typeof value !== 'string') return TIME_BYTES + value.length + CRC_BYTES;
    return TIME_BYTES + (value.length > 4096 ? Buffer.byteLength(value) : value.length * 3) + CRC_BYTES;
  }

  /** The value for the key that was laid out last. */
  value(keyBytes: number, value: Payload, timestamp: number): Uint8Array {
    const buffer = this.#buffer;
    this.#data.setFloat64(keyBytes, timestamp);
    const start = keyBytes + TIME_BYTES;
    let end = start + value.length;
    if (typeof value === 'string') end = start + writeUtf8(buffer, value, start);
    else buffer.set(value, start);
    this.#data.setUint32(end, crc32(this.#view(0, end)));
    return this.#view(keyBytes, end + CRC_BYTES);
  }

  #view(from: number, to: number): Uint8Array {
    if (this.#buffer !== this.#scratch || to > 4096) return this.#buffer.subarray(from, to);
    const bounds = from * 8192 + to;
    let view = this.#views.get(bounds);
    if (view === undefined) {
      if (this.#views.size >= 4096) this.#views.clear();
      this.#views.set(bounds, (view = this.#buffer.subarray(from, to)));
    }
    return view;
  }
}

/** Undefined if the checksum is wrong. UTF-8 comes back as text, which is what most readers want. */
export function decodeRow(key: Uint8Array, row: Buffer): Stored | undefined {
  const end = row.length - CRC_BYTES;
  if (end < TIME_BYTES || crc32(row.subarray(0, end), crc32(key)) !== row.readUInt32BE(end)) return undefined;
  const bytes = row.subarray(TIME_BYTES, end);
  return { value: isUtf8(bytes) ? bytes.toString() : bytes, timestamp: row.readDoubleBE(0) };
}

export function diskKey(id: number, key: ByteString): Buffer {
  const bytes = Buffer.allocUnsafe(ID_BYTES + key.length);
  bytes.writeUInt32BE(id, 0);
  writeByteString(bytes, ID_BYTES, key);
  return bytes;
}

export function keyFromDisk(onDisk: Buffer): ByteString {
  return readLatin1(onDisk, ID_BYTES, onDisk.length);
}

/** Both bounds are always set, because LevelDB takes an undefined one for a key. */
export function diskRange(id: number, { gte = '', lt }: KeyRange): { gte: Buffer; lt: Buffer } {
  return { gte: diskKey(id, gte), lt: lt === undefined ? diskKey(id + 1, '') : diskKey(id, lt) };
}
