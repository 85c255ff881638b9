/**
 * Bytes as a string with one character for each byte. Keys travel like this: such a string is a Map key,
 * compares in byte order with `<`, and for ASCII text is the text itself, so that nothing is converted.
 */
export type ByteString = string;

/** A serialized value. A string stands for its UTF-8 bytes, which are made only where they are written. */
export type Payload = string | Buffer;

/** What `write` and `toString` call on every Node version, after checks that take as long as a short text does. */
const { utf8Write, latin1Write, latin1Slice } = Buffer.prototype as {
  utf8Write: (this: Buffer, text: string, at: number, most: number) => number;
  latin1Write: (this: Buffer, text: string, at: number, most: number) => number;
  latin1Slice: (this: Buffer, start: number, end: number) => string;
};

/** Writes up to `most` bytes, for which there must be room, and says how many it did. */
export function writeUtf8(target: Buffer, text: string, at: number, most: number = target.length - at): number {
  return utf8Write.call(target, text, at, most);
}

/** There must be room. */
export function writeLatin1(target: Buffer, text: string, at: number): void {
  latin1Write.call(target, text, at, text.length);
}

export function readLatin1(source: Buffer, start: number, end: number): string {
  return latin1Slice.call(source, start, end);
}

export function dataViewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function isAscii(text: string): boolean {
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits |= text.charCodeAt(i);
  return bits < 0x80;
}

export function toByteString(payload: Payload): ByteString {
  if (typeof payload !== 'string') return payload.toString('latin1');
  return isAscii(payload) ? payload : Buffer.from(payload).toString('latin1');
}

export function fromByteString(bytes: ByteString): Buffer {
  return Buffer.from(bytes, 'latin1');
}

export function toBuffer(payload: Payload): Buffer {
  return typeof payload === 'string' ? Buffer.from(payload) : payload;
}

export function byteLength(payload: Payload): number {
  return typeof payload === 'string' ? Buffer.byteLength(payload) : payload.length;
}
