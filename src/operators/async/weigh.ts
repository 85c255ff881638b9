import type { StreamRecord } from '../../core/record.js';

/** About what V8 needs for a field, and for an object beside its fields. */
const FIELD_BYTES = 16;
const OBJECT_BYTES = 32;
const RECORD_BYTES = 64;

export function weighRecord({ key, value }: StreamRecord): number {
  return RECORD_BYTES + weigh(key) + weigh(value);
}

/** Roughly the memory that a value takes, for one that is held without having been serialized. */
export function weigh(value: unknown): number {
  if (typeof value !== 'object' || value === null) return weighFlat(value);
  const objects = new Set<object>([value]);
  let bytes = 0;
  for (const object of objects) {
    bytes += OBJECT_BYTES;
    if (ArrayBuffer.isView(object) || object instanceof ArrayBuffer) {
      bytes += object.byteLength;
      continue;
    }
    // An instance of a class may lead to a whole client or connection pool, which is not the value's own.
    const descends = object === value || isData(object);
    for (const field of fieldsOf(object)) {
      bytes += weighFlat(field);
      if (descends && typeof field === 'object' && field !== null) objects.add(field);
    }
  }
  return bytes;
}

function weighFlat(value: unknown): number {
  return FIELD_BYTES + (typeof value === 'string' ? value.length : 0);
}

function isData(object: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(object);
  return prototype === null || Object.getPrototypeOf(prototype) === null || Symbol.iterator in object;
}

function fieldsOf(object: object): Iterable<unknown> {
  if (Array.isArray(object) || object instanceof Set) return object;
  return object instanceof Map
    ? [...(object as Map<unknown, unknown>)].flat()
    : Object.values(object as Record<string, unknown>);
}
