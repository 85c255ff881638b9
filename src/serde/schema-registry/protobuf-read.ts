import { isUtf8 } from 'node:buffer';
import type Protobuf from 'protobufjs';
import { quote } from '../../core/errors.js';
import { cannotDeserialize, fieldName } from '../refusal.js';
import { fromLong, type Longs } from './dialect.js';
import { inRange, isLong, type Layout, type Slot } from './protobuf-layout.js';
import { canBeReadAs, DELIMITED, hasMore, isPackable, readTag, type WireValue, zeroOf } from './protobuf-wire.js';

// protobufjs's decoder ignores wire types, keeps every field of a oneof, and does not merge a message sent in parts.

type Fields = Record<string, unknown>;
type Path = readonly PropertyKey[];

export interface Reading {
  readonly Reader: typeof Protobuf.Reader;
  readonly longs: Longs;
  /** The message as its writer declared it, where that is known. */
  readonly written: Layout | undefined;
  readonly wanted: Layout;
  readonly path: Path;
  readonly depth: number;
}

/** As in Java. */
const MAX_DEPTH = 100;

/** A plain object: enums by name, and an absent field as its default, unless the schema tells absent from zero. */
export function readMessage(body: Buffer, reading: Reading): Fields {
  if (reading.depth > MAX_DEPTH) throw cannotDeserialize(`its messages are nested more than ${MAX_DEPTH} deep`);
  const found = collect(body, reading);
  const result: Fields = {};
  for (const [id, slot] of reading.wanted) {
    const values = found.get(id);
    if (values || slot.ifAbsent === 'zero') result[slot.name] = toField(id, slot, values ?? [], reading);
    else if (slot.ifAbsent === 'refuse') throw unreadable(reading, slot, 'is required, and missing');
  }
  return result;
}

function collect(body: Buffer, reading: Reading): Map<number, WireValue[]> {
  const found = new Map<number, WireValue[]>();
  const bytes = new reading.Reader(body);
  while (hasMore(bytes)) {
    const tag = readTag(bytes);
    const [id, wireType] = [tag >>> 3, tag & 7];
    const slot = reading.wanted.get(id);
    if (!slot) {
      bytes.skipType(wireType);
      continue;
    }
    // A writer can pass on fields that its own schema lacks.
    const { type, encoding } = reading.written?.get(id) ?? slot;
    if (!canBeReadAs(type, slot.type)) {
      throw unreadable(reading, slot, `was written as ${quote(type)}, which cannot be read as ${quote(slot.type)}`);
    }
    const values = found.get(id) ?? [];
    if (wireType === encoding.wireType) values.push(encoding.read(bytes, id));
    else if (wireType === DELIMITED && slot.count === 'list' && isPackable(type)) {
      const packed = new reading.Reader(bytes.bytes());
      while (hasMore(packed)) values.push(encoding.read(packed, id));
    } else throw unreadable(reading, slot, `has the wire type ${wireType}, which does not fit ${quote(slot.type)}`);
    for (const member of slot.oneof ?? []) found.delete(member);
    found.set(id, values);
  }
  return found;
}

function toField(id: number, slot: Slot, values: readonly WireValue[], reading: Reading): unknown {
  if (slot.count === 'list') return values.map((value, i) => toValue(id, slot, value, reading, i));
  if (slot.count === 'map') {
    const entries = values.map((entry, i) => toValue(id, slot, entry, reading, i) as Fields);
    return Object.fromEntries(entries.map(({ key, value }) => [String(key), value]));
  }
  // Of a field that comes more than once, the last counts, but the parts of a message are merged.
  const value = slot.layout && values.length > 1 ? Buffer.concat(values as Buffer[]) : values.at(-1);
  return toValue(id, slot, value ?? zeroOf(slot.type), reading);
}

function toValue(id: number, slot: Slot, value: WireValue, reading: Reading, index?: number): unknown {
  const { type, layout } = slot;
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint') return toInteger(id, slot, value, reading);
  if (type === 'string') return toText(slot, value, reading);
  if (!layout) return Buffer.from(value);
  return readMessage(value, {
    ...reading,
    written: reading.written?.get(id)?.layout,
    wanted: layout,
    path: index === undefined ? [...reading.path, slot.name] : [...reading.path, slot.name, index],
    depth: reading.depth + (slot.count === 'map' ? 0 : 1),
  });
}

function toText(slot: Slot, value: Buffer, reading: Reading): string {
  const text = value.toString();
  // Bytes that are not UTF-8 always decode to a replacement character.
  if (slot.onlyUtf8 && text.includes('\uFFFD') && !isUtf8(value)) throw unreadable(reading, slot, 'is not UTF-8');
  return text;
}

function toInteger(id: number, slot: Slot, value: bigint, reading: Reading): unknown {
  const { type, names } = slot;
  if (type === 'bool') return value !== 0n;
  // Only what was written as another type can be out of range.
  if (reading.written?.get(id)?.type !== type && !inRange(type, value)) {
    throw unreadable(reading, slot, `holds an integer that does not fit ${quote(type)}`);
  }
  if (!isLong(type)) return names?.[Number(value)] ?? Number(value);
  // A map's key becomes a string, which holds any integer.
  return slot.isKey ? value : fromLong(value, reading.longs);
}

function unreadable({ path }: Reading, { name }: Slot, reason: string): Error {
  return cannotDeserialize(`field ${quote(fieldName([...path, name]))} ${reason}`);
}
