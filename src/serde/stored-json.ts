// JSON as stores and internal topics hold it. Its three forms differ in their first byte, and `JSON.stringify` starts no
// text with a blank or a tilde. See "JSON values" in docs/reference/stored-bytes.md.
import { types } from 'node:util';
import { type Payload, readLatin1 } from '../core/bytes.js';
import { WeirError } from '../core/errors.js';
import { checkJson, isPlainJson } from './json-check.js';
import {
  mayHoldBigIntegers,
  parseJson,
  parsePlainJson,
  stringifyJson,
  stringifyKeepingTypes,
  withBigIntegers,
} from './json-text.js';
import { quickStringify } from './quick/stringify.js';
import { cannotDeserialize } from './refusal.js';

/** Before JSON whose big integers are bigints. Kafka Streams reads that as it wrote it. */
const LONGS = ' ';
/** Before a version and JSON with tags, and at the start of each string in it that is a tag. */
const TAG = '~';
const VERSION = 1;
const TAG_CODE = TAG.charCodeAt(0);

const UNTAG: Readonly<Record<string, (text: string) => unknown>> = {
  [TAG]: (text) => TAG + text,
  n: BigInt,
  d: (text) => new Date(Number(text)),
  b: (text) => Buffer.from(text, 'base64'),
  u: (text) => new Uint8Array(Buffer.from(text, 'base64')),
};

export function stringifyStored(value: unknown): string {
  return quickStringify(value) ?? (isPlainJson(value) ? JSON.stringify(value) : withTypes(value));
}

/** Whether a user's topic has the same text for the value. */
export function isSameOnTopics(payload: Payload): boolean {
  const text = typeof payload === 'string' ? payload : readLatin1(payload, 0, payload.length);
  return text.charCodeAt(0) !== TAG_CODE && !mayHoldBigIntegers(text);
}

export function parseStored(text: string): unknown {
  if (text.startsWith(TAG)) return parseTagged(text);
  const value = parsePlainJson(text);
  // What `JSON.stringify` wrote had numbers. Any other text is marked, or is another program's, with its longs.
  return !mayHoldBigIntegers(text) || JSON.stringify(value) === text ? value : withBigIntegers(value, text);
}

/** Whether the text has big integers, and if so how `parseStored` reads them. */
export function bigIntegersIn(text: string): 'numbers' | 'bigints' | undefined {
  if (text.startsWith(TAG) || !mayHoldBigIntegers(text) || isPlainJson(parseJson(text))) return undefined;
  return isPlainJson(parseStored(text)) ? 'numbers' : 'bigints';
}

function withTypes(value: unknown): string {
  checkJson(value, 'store');
  let needsTags = false;
  const tagged = stringifyJson(value, (leaf) => {
    needsTags ||= !survivesAsJson(leaf);
    return JSON.stringify(tag(leaf));
  });
  return needsTags ? TAG + VERSION + ':' + tagged : LONGS + stringifyKeepingTypes(value);
}

function survivesAsJson(leaf: unknown): boolean {
  if (typeof leaf === 'bigint') return !Number.isSafeInteger(Number(leaf));
  return typeof leaf !== 'object' || leaf === null;
}

function tag(leaf: unknown): unknown {
  if (typeof leaf === 'string') return leaf.startsWith(TAG) ? TAG + leaf : leaf;
  if (typeof leaf === 'bigint') return `${TAG}n${leaf}`;
  if (types.isDate(leaf)) return `${TAG}d${leaf.getTime()}`;
  if (Buffer.isBuffer(leaf)) return `${TAG}b${leaf.toString('base64')}`;
  return types.isUint8Array(leaf) ? `${TAG}u${Buffer.from(leaf).toString('base64')}` : leaf;
}

function parseTagged(text: string): unknown {
  const [head, version] = /^~([1-9]\d{0,3}):/.exec(text) ?? [];
  if (head === undefined) throw cannotDeserialize('it is not JSON');
  if (Number(version) > VERSION) {
    throw new WeirError(
      'WEIR_NEWER_FORMAT',
      `A stored JSON value has version ${version}, and this release reads up to ${VERSION}. Upgrade weir-streams.`,
    );
  }
  return untag(parsePlainJson(text.slice(head.length)));
}

function untag(value: unknown): unknown {
  if (typeof value === 'string' && value.startsWith(TAG)) {
    try {
      return UNTAG[value.charAt(1)]!(value.slice(2));
    } catch {
      throw cannotDeserialize('it has a damaged tag');
    }
  }
  if (typeof value !== 'object' || value === null) return value;
  const fields = value as Record<string, unknown>;
  for (const name of Object.keys(fields)) fields[name] = untag(fields[name]);
  return fields;
}
