import type { Context } from 'hono';
import { type ByteString, fromByteString, toByteString } from '../core/bytes.js';
import { quote, reasonOf, WeirError } from '../core/errors.js';
import { parseIsoTime } from '../core/iso-time.js';
import { codecOf } from '../serde/codec.js';
import { isTooDeep } from '../serde/json-check.js';
import { jsonFormOf } from '../serde/json-form.js';
import { parseJson } from '../serde/json-text.js';
import type { StoreSpec } from '../topology/node.js';

const DEFAULT_LIMIT = 100;
const MOST_LIMIT = 1000;

export function badRequest(message: string): WeirError {
  return new WeirError('WEIR_BAD_REQUEST', message);
}

export function keyInPath(c: Context): string {
  return decoded(new URL(c.req.url).pathname.split('/').slice(4).join('/'));
}

/** The router passes on what it cannot decode, and that would be another key. */
function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badRequest(`${quote(text)} is not percent-encoded UTF-8. Write "%" as "%25".`);
  }
}

/** The keys that a text may stand for. In a store with no key serde, "7" is the string, else the number or the bigint. */
export function keysFrom(text: string, spec: StoreSpec): unknown[] {
  const keys = [keyFrom(text, spec)];
  if (!codecOf(spec.key).anyKey) return keys;
  const parsed = parsedOrText(text);
  if (parsed === null || typeof parsed === 'string' || isTooDeep(text)) return keys;
  return [...keys, parsed, ...(Number.isSafeInteger(parsed) ? [BigInt(parsed as number)] : [])];
}

function parsedOrText(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return text;
  }
}

/** A text key is given as it is, and any other as JSON. */
function keyFrom(text: string, { key: serde, name }: StoreSpec): unknown {
  try {
    const isBase64 = serde.format === 'bytes' && /^\{"base64":/.test(text);
    const value = ['string', 'bytes'].includes(serde.format) && !isBase64 ? text : parsedOrText(text);
    if (value === null) throw new Error('a key is never null');
    const wire = jsonFormOf(serde).toWire(value, value === text ? JSON.stringify(text) : text);
    return codecOf(serde).decodeKey(toByteString(wire));
  } catch (error) {
    throw badRequest(
      `${quote(text)} is no key of the store ${quote(name)}, whose keys are ${serde.format}: ${reasonOf(error)}`,
    );
  }
}

export function takeOnly(c: Context, ...known: string[]): void {
  decoded(new URL(c.req.url).search);
  for (const [name, values] of Object.entries(c.req.queries())) {
    if (!known.includes(name))
      throw badRequest(`There is no parameter ${quote(name)} here. There are: ${known.join(', ') || 'none'}.`);
    if (values.length > 1) throw badRequest(`${name} is given more than once.`);
  }
}

export function wholeOf(c: Context, name: string, least: number, most: number): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  if (/^(0|[1-9]\d*)$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw badRequest(`${name} is ${quote(text)}. Give a whole number from ${least} to ${most}.`);
}

export function limitOf(c: Context): number {
  return wholeOf(c, 'limit', 1, MOST_LIMIT) ?? DEFAULT_LIMIT;
}

export function reverseOf(c: Context): boolean {
  const text = c.req.query('reverse') ?? 'false';
  if (['', 'true', 'false'].includes(text)) return text !== 'false';
  throw badRequest(`reverse is ${quote(text)}. Give true or false.`);
}

export function timeOf(c: Context, name: string): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  const time = /^\d+$/.test(text) ? Number(text) : parseIsoTime(text);
  if (Number.isSafeInteger(time)) return time;
  throw badRequest(
    `${name} is ${quote(text)}. Give epoch milliseconds, or a time such as 2024-05-01T12:00:00Z. Write "+" as "%2B".`,
  );
}

/** What a page gives as `next`: a version, and the row that the page ended with. */
export function cursorAfter(row: ByteString): string {
  return `1${fromByteString(row).toString('base64url')}`;
}

/** Undoes `cursorAfter`. */
export function cursorOf(c: Context): ByteString | undefined {
  const text = c.req.query('cursor');
  if (text === undefined) return undefined;
  if (/^1[\w-]*$/.test(text)) return toByteString(Buffer.from(text.slice(1), 'base64url'));
  throw badRequest('cursor is not one that a page gave as "next".');
}
