import type Protobuf from 'protobufjs';
import { type Encoding, ENCODINGS } from './protobuf-wire.js';

/** A field as the wire has it. A map is a list of messages there, each with a key and a value. */
export interface Slot {
  readonly name: string;
  /** A scalar's name, with `int32` for an enum, or `message` or `group`. */
  readonly type: string;
  readonly encoding: Encoding;
  readonly count: 'one' | 'list' | 'map';
  readonly ifAbsent: 'zero' | 'omit' | 'refuse';
  readonly layout?: Layout;
  readonly names?: Readonly<Record<number, string>>;
  readonly isKey?: true;
  /** Whether a string must be UTF-8, as it must everywhere but in proto2. */
  readonly onlyUtf8?: boolean;
  /** The numbers of all fields of its oneof. */
  readonly oneof?: readonly number[];
}

/** A message's fields, by number. */
export type Layout = ReadonlyMap<number, Slot>;

export const INTEGER = /^(u?int|sint|s?fixed)(32|64)$/;
export const isLong = (type: string): boolean => type.endsWith('64') && INTEGER.test(type);
export const keyTypeOf = (field: Protobuf.Field): string => (field as unknown as Protobuf.MapField).keyType;

export function inRange(type: string, value: bigint): boolean {
  const bits = Number(type.slice(-2));
  const unsigned = type.startsWith('u') || type.startsWith('f');
  return (unsigned ? BigInt.asUintN(bits, value) : BigInt.asIntN(bits, value)) === value;
}

export function isMessage(type: Protobuf.Field['resolvedType']): type is Protobuf.Type {
  return type !== null && 'fields' in type;
}

const layouts = new WeakMap<Protobuf.Type, Layout>();

export function layoutOf(type: Protobuf.Type): Layout {
  const known = layouts.get(type);
  if (known) return known;
  const layout = new Map<number, Slot>();
  // Before its fields, since a message can hold itself.
  layouts.set(type, layout);
  for (const field of type.fieldsArray) layout.set(field.id, complete(slotOf(field)));
  return layout;
}

/** Gives all slots the same properties in the same order, which the engine reads faster than a mix of shapes. */
function complete(slot: Omit<Slot, 'encoding'>): Slot {
  const { name, type, count, ifAbsent, layout, names, isKey, onlyUtf8, oneof } = slot;
  return { name, type, encoding: ENCODINGS[type]!, count, ifAbsent, layout, names, isKey, onlyUtf8, oneof };
}

function slotOf(field: Protobuf.Field): Omit<Slot, 'encoding'> {
  const { name, partOf } = field;
  if (field.map) {
    const part = { count: 'one', ifAbsent: 'zero' } as const;
    const layout = new Map([
      [1, complete({ name: 'key', type: keyTypeOf(field), ...part, isKey: true, onlyUtf8: checksUtf8(field) })],
      [2, complete({ name: 'value', ...contentOf(field), ...part })],
    ]);
    return { name, type: 'message', count: 'map', ifAbsent: 'zero', layout };
  }
  if (field.repeated) return { name, ...contentOf(field), count: 'list', ifAbsent: 'zero' };
  const ifAbsent = field.required ? 'refuse' : field.hasPresence || isMessage(field.resolvedType) ? 'omit' : 'zero';
  return { name, ...contentOf(field), count: 'one', ifAbsent, oneof: partOf?.fieldsArray.map(({ id }) => id) };
}

function checksUtf8(field: Protobuf.Field): boolean {
  return (field as { _features?: { utf8_validation?: string } })._features?.utf8_validation === 'VERIFY';
}

function contentOf(field: Protobuf.Field): Pick<Slot, 'type' | 'layout' | 'names' | 'onlyUtf8'> {
  const { resolvedType, type, delimited, map } = field;
  if (isMessage(resolvedType)) return { type: delimited && !map ? 'group' : 'message', layout: layoutOf(resolvedType) };
  return resolvedType ? { type: 'int32', names: resolvedType.valuesById } : { type, onlyUtf8: checksUtf8(field) };
}
