import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { type Payload, toBuffer } from '../core/bytes.js';
import { mapResult } from '../core/pending.js';
import { codecOf, isBuiltIn } from './codec.js';
import type { SomeSerde } from './serde.js';

/** How a key or a value stands in a file and in the command's output. None of its functions takes a null. */
export interface JsonForm {
  /** From JSON, given both parsed and as text, to the serde's bytes. */
  readonly toWire: (value: unknown, text: string) => Payload;
  /** The value that the topology will get for those bytes. It throws, or rejects, if that would refuse them. */
  readonly toValue: (value: unknown, wire: Payload) => unknown;
  readonly print: (buffer: Buffer, start: number, end: number) => string | Promise<string>;
}

export function jsonFormOf(serde: SomeSerde): JsonForm {
  const codec = codecOf(serde);
  const validate = (value: unknown): unknown => (serde.validate && value !== null ? serde.validate(value) : value);
  const format = isBuiltIn(serde) ? serde.format : 'custom';
  // The text is what goes on the wire, so it is neither printed from the value nor parsed for the output.
  if (format === 'json') return { toWire: (_, text) => text, toValue: validate, print: textAt };

  const toWire = WIRE_FORMS[format] ?? ((value) => codec.encode(value));
  return {
    toWire,
    toValue(_, wire) {
      const bytes = toBuffer(wire);
      return mapResult(codec.read(bytes, 0, bytes.length), validate);
    },
    print: (buffer, start, end) => mapResult(codec.read(buffer, start, end), toJson),
  };
}

const WIRE_FORMS: Readonly<Record<string, JsonForm['toWire']>> = {
  bytes: bytesFromJson,
  int64(value) {
    const digits =
      typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : '';
    if (!/^-?\d{1,19}$/.test(digits) || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits)) {
      throw new Error('expected an integer of 64 bits');
    }
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64BE(BigInt(digits));
    return bytes;
  },
  double(value) {
    const isSpelt = typeof value === 'bigint' || ['NaN', 'Infinity', '-Infinity'].includes(value as string);
    const number = isSpelt ? Number(value) : value;
    if (typeof number !== 'number') throw new Error('expected a number');
    const bytes = Buffer.alloc(8);
    bytes.writeDoubleBE(number);
    return bytes;
  },
};

function textAt(buffer: Buffer, start: number, end: number): string {
  return buffer.toString(undefined, start, end);
}

/** Bytes are text if they are UTF-8, and else `{ "base64": ... }`. */
export function bytesFromJson(value: unknown): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  const { base64 } = value as { base64?: unknown };
  const bytes = Buffer.from(typeof base64 === 'string' ? base64 : '', 'base64');
  if (bytes.toString('base64') === base64) return bytes;
  throw new Error('expected bytes, as text or as { "base64": "..." }');
}

/** As `JSON.stringify`, but for what a serde other than JSON may give: bytes, a bigint, NaN, a Map or a Set. */
export function toJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null';
  if (value instanceof Uint8Array) {
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
    return JSON.stringify(isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') });
  }
  if ('toJSON' in value) return JSON.stringify(value);
  // Not any iterable, since that may be good for one reading.
  if (Array.isArray(value) || types.isMap(value) || types.isSet(value) || types.isTypedArray(value))
    return `[${Array.from(value as Iterable<unknown>, toJson).join(',')}]`;
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${toJson(member)}`).join(',')}}`;
}

const EXCERPT_LENGTH = 2000;

/** Any value, for a person to read: its JSON, or the start of that. */
export function jsonExcerpt(value: unknown): string {
  try {
    const text = toJson(value).replace(/\p{Cc}/gu, '\ufffd');
    return text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text;
  } catch {
    return '(a value that cannot be printed)';
  }
}
