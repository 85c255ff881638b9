import { cannotDeserialize } from '../refusal.js';
import type { AvroType } from './avro-parse.js';

/** Items of no bytes, such as nulls, are the only ones that a record can hold more of than it has bytes. */
const EMPTY_ITEMS_ALLOWED = 100_000;

/**
 * Walks a record without building it. avsc believes the count in front of an array or a map, so five damaged bytes
 * could make it loop and allocate for billions of items.
 */
export function checkCounts(type: AvroType, bytes: Buffer): void {
  let at = 0;
  let itemsLeft = bytes.length + EMPTY_ITEMS_ALLOWED;

  function skip(length: number): void {
    at += length;
    if (!(length >= 0 && at <= bytes.length)) throw cannotDeserialize('it is cut short, or damaged');
  }

  function long(): number {
    let zigzag = 0;
    for (let scale = 1; ; scale *= 128) {
      skip(1);
      zigzag += (bytes[at - 1]! & 0x7f) * scale;
      if (bytes[at - 1]! < 0x80) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
  }

  function blocks(items: AvroType, keyed: boolean): void {
    for (let count = long(); count !== 0; count = long()) {
      if (count < 0) long();
      itemsLeft -= Math.abs(count);
      if (!(itemsLeft >= 0)) throw cannotDeserialize('it claims more items than it has bytes for');
      for (let n = Math.abs(count); n > 0; n--) {
        if (keyed) skip(long());
        walk(items);
      }
    }
  }

  function walk(shape: AvroType | undefined): void {
    switch (shape?.typeName) {
      case undefined:
        throw cannotDeserialize('it names a branch that its union lacks');
      case 'null':
        return;
      case 'boolean':
        return skip(1);
      case 'float':
        return skip(4);
      case 'double':
        return skip(8);
      case 'fixed':
        return skip(shape.size);
      case 'string':
      case 'bytes':
        return skip(long());
      case 'record':
      case 'error':
        return shape.fields.forEach((field) => walk(field.type));
      case 'union:wrapped':
      case 'union:unwrapped':
        return walk(shape.types[long()]);
      case 'array':
        return blocks(shape.itemsType, false);
      case 'map':
        return blocks(shape.valuesType, true);
      default:
        return void long();
    }
  }

  walk(type);
}
