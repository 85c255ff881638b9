// JSON has many texts for one value. A key gets just one of them, so that equal keys have equal bytes.
import { WeirError } from '../core/errors.js';
import { MAX_JSON_DEPTH } from './json-check.js';
import { isPlain, parseJson, stringifyJson } from './json-text.js';

/** How keys are spelt where some were stored before weir chose their text. Otherwise fields are in alphabetical order. */
export interface KeySpelling {
  /** An object with just the fields of one of these lists has them in that order. */
  readonly orders?: readonly (readonly string[])[];
  /** The texts of keys that are stored in another order, or with blanks. */
  readonly exceptions?: readonly string[];
  /** Set if keys were placed by a field order that nothing shows. The order that they are given in must then do. */
  readonly asGiven?: true;
}

/** From an object's field names to the order that they are written in. */
export type FieldOrder = (names: string[]) => readonly string[];

/** By insertion, which for a key's few fields takes a fifth of the time of `sort`. */
export const alphabetical: FieldOrder = (names) => {
  if (names.length > 8) return names.sort();
  for (let i = 1; i < names.length; i++) {
    const name = names[i]!;
    let at = i;
    for (; at > 0 && names[at - 1]! > name; at--) names[at] = names[at - 1]!;
    names[at] = name;
  }
  return names;
};

/** As many sets of fields as a spelling tells apart. */
export const MOST_FIELD_SETS = 1000;

export function fieldSetOf(names: readonly string[]): string {
  return JSON.stringify(names.toSorted());
}

function fieldOrderOf({ orders = [], asGiven }: KeySpelling): FieldOrder {
  const known = new Map(orders.map((order) => [fieldSetOf(order), order]));
  if (!asGiven) return known.size === 0 ? alphabetical : (names) => known.get(fieldSetOf(names)) ?? names.sort();
  const given = new Map<string, string>();
  return (names) => {
    const [set, order] = [fieldSetOf(names), JSON.stringify(names)];
    if (given.size < MOST_FIELD_SETS && !given.has(set)) given.set(set, order);
    if (known.has(set) || (given.get(set) ?? order) === order) return known.get(set) ?? names;
    throw new WeirError(
      'WEIR_MISPLACED_KEYS',
      "Keys come with the same fields in two orders, and a transformer's store lies by the order that they had when it " +
        'was filled. Always give them in that order, or run "weir reset", after which any order will do.',
    );
  };
}

/** Gives keys the text that a spelling has for them. */
export class KeySpeller {
  /** The texts of the irregular keys, by the texts that the field orders would give them. */
  readonly exceptions = new Map<string, string>();
  readonly #order: FieldOrder;
  readonly #write: (ordered: unknown) => string;

  constructor(spelling: KeySpelling, write: (ordered: unknown) => string = stringifyJson) {
    this.#order = fieldOrderOf(spelling);
    this.#write = write;
    for (const text of spelling.exceptions ?? []) this.exceptions.set(this.regularText(parseJson(text)), text);
  }

  regularText(key: unknown): string {
    return this.#write(withFieldOrder(key, this.#order));
  }

  textOf(key: unknown): string {
    const regular = this.regularText(key);
    return this.exceptions.size === 0 ? regular : (this.exceptions.get(regular) ?? regular);
  }

  /** For a serde that writes the text itself: the key with its fields in order. An exception's blanks are lost. */
  arranged(key: unknown): unknown {
    const text = this.exceptions.size === 0 ? undefined : this.exceptions.get(this.regularText(key));
    return text === undefined ? withFieldOrder(key, this.#order) : parseJson(text);
  }
}

/** A key with every object's fields in order. What is not JSON is left for its writer to refuse. */
export function withFieldOrder(key: unknown, order: FieldOrder, outer: unknown[] = []): unknown {
  if (typeof key !== 'object' || key === null || outer.length > MAX_JSON_DEPTH || outer.includes(key)) return key;
  if (!Array.isArray(key) && (!isPlain(key) || (order === alphabetical && isFlatAndSorted(key)))) return key;
  outer.push(key);
  const copy = Array.isArray(key)
    ? Array.from(key, (item) => withFieldOrder(item, order, outer))
    : inOrder(key as Record<string, unknown>, order, outer);
  outer.pop();
  return copy;
}

function isFlatAndSorted(fields: object): boolean {
  let last = '';
  for (const name in fields) {
    const type = typeof (fields as Record<string, unknown>)[name];
    if (name <= last || (type !== 'string' && type !== 'number')) return false;
    last = name;
  }
  return true;
}

function inOrder(fields: Record<string, unknown>, order: FieldOrder, outer: unknown[]): object {
  const names = order(Object.keys(fields).filter((name) => fields[name] !== undefined));
  // Assigning to `__proto__` makes a field only where there is no prototype.
  const copy = (names.includes('__proto__') ? Object.create(null) : {}) as Record<string, unknown>;
  for (const name of names) copy[name] = withFieldOrder(fields[name], order, outer);
  return copy;
}
