import { types } from 'node:util';
import { quote } from '../core/errors.js';
import { isPlain } from './json-text.js';
import { cannotSerialize, fieldName, sortOf } from './refusal.js';

/** Jackson's limit too. It is well short of where `JSON.stringify` runs out of stack, and it ends a cycle. */
export const MAX_JSON_DEPTH = 1000;

/** Parsed, `{}` takes twenty times its text, so a record's size does not bound its memory. */
export const MOST_JSON_PARTS = 1_000_000;

interface Flaw {
  readonly value: unknown;
  readonly tooDeep: boolean;
  /** Innermost step first. It is filled in on the way out, so that a sound value costs no allocation. */
  readonly path: PropertyKey[];
}

const isBigint = (value: unknown): boolean => typeof value === 'bigint';
const isDate = (value: unknown): boolean => types.isDate(value) && !Number.isNaN(value.getTime());

type Holds = (value: unknown) => boolean;

/** What each place holds, beside plain JSON. */
const HOLDS = {
  topic: isBigint,
  // A schema can turn a date's text back into a Date.
  'topic with a schema': (value) => isBigint(value) || isDate(value),
  store: (value) => isBigint(value) || isDate(value) || types.isUint8Array(value),
} satisfies Record<string, Holds>;

export type JsonPlace = keyof typeof HOLDS;

const nothingElse: Holds = () => false;

/** Whether `JSON.parse` would give the value back from `JSON.stringify`. A property that is undefined counts as absent. */
export function isPlainJson(value: unknown): boolean {
  return flawIn(value, 1, nothingElse) === undefined;
}

/** Throws unless the value would come back from that place. */
export function checkJson(value: unknown, place: JsonPlace): void {
  const flaw = flawIn(value, 1, HOLDS[place]);
  if (flaw === undefined) return;
  if (flaw.tooDeep) {
    throw cannotSerialize(`The value contains itself, or is nested more than ${MAX_JSON_DEPTH} deep. Flatten it.`);
  }
  const field = flaw.path.length === 0 ? 'The value' : `The field ${quote(fieldName(flaw.path.reverse()))}`;
  const others = place === 'store' ? 'bigints, Dates, Buffers' : 'bigints';
  throw cannotSerialize(
    `${field} is ${sortOf(flaw.value)}, which would not come back from JSON. ` +
      `Use plain objects, arrays, strings, finite numbers, ${others}, booleans and null, or give a serde that can keep it.`,
  );
}

/** Asked before parsing, which takes many times a deep text's size in memory. */
export function isTooDeep(text: string): boolean {
  if (text.length <= MAX_JSON_DEPTH || countOf('[', text) + countOf('{', text) <= MAX_JSON_DEPTH) return false;
  return nestingOf(text).deepest > MAX_JSON_DEPTH;
}

/** Likewise: whether it has too many objects and arrays. */
export function hasTooManyParts(text: string): boolean {
  return text.length > 2 * MOST_JSON_PARTS && nestingOf(text).parts > MOST_JSON_PARTS;
}

function nestingOf(text: string): { deepest: number; parts: number } {
  let [deepest, parts] = [0, 0];
  for (let at = 0, depth = 0, inText = false; at < text.length; at++) {
    const char = text[at];
    if (char === '"') inText = !inText;
    else if (inText) at += Number(char === '\\');
    else if (char === ']' || char === '}') depth--;
    else if (char === '[' || char === '{') {
      parts++;
      if (++depth > deepest) deepest = depth;
    }
  }
  return { deepest, parts };
}

/** Counts only to just past the limit. A search is much faster than a look at each character. */
function countOf(bracket: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(bracket); at >= 0 && count <= MAX_JSON_DEPTH; at = text.indexOf(bracket, at + 1)) count++;
  return count;
}

function isScalar(value: unknown): boolean {
  return typeof value === 'string' || Number.isFinite(value) || value === null || typeof value === 'boolean';
}

function flawIn(value: unknown, depth: number, holds: Holds): Flaw | undefined {
  if (typeof value !== 'object' || value === null) {
    return isScalar(value) || holds(value) ? undefined : { value, tooDeep: false, path: [] };
  }
  if (depth > MAX_JSON_DEPTH) return { value, tooDeep: true, path: [] };
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length; i++) {
      const flaw = flawIn(value[i], depth + 1, holds);
      if (flaw !== undefined) return within(i, flaw);
    }
    return undefined;
  }
  if (!isPlain(value)) return holds(value) ? undefined : { value, tooDeep: false, path: [] };
  for (const name in value) {
    const field = (value as Record<string, unknown>)[name];
    if (isScalar(field) || field === undefined) continue;
    const flaw = flawIn(field, depth + 1, holds);
    if (flaw !== undefined) return within(name, flaw);
  }
  return undefined;
}

function within(step: PropertyKey, flaw: Flaw): Flaw {
  flaw.path.push(step);
  return flaw;
}
