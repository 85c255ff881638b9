// JSON as other programs read and write it: an integer keeps all its digits.
import { PUNCTUATION } from '../core/json-punctuation.js';
import { cannotDeserialize } from './refusal.js';

const { ZERO, NINE, POINT, QUOTE } = PUNCTUATION;

/** Of 2^53, which starts with a 9. */
const DIGITS = 16;
const QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?\d+$/;

/** `JSON.parse`, with an error that does not quote the text. */
export function parsePlainJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /JSON at position (\d+)[^"]*$/.exec((error as Error).message)?.[1];
    throw cannotDeserialize(
      `it is not JSON${position === undefined ? '' : `: character ${Number(position) + 1} is out of place`}`,
    );
  }
}

/** As `JSON.parse`, but an integer that a number cannot be trusted to hold, from 2^53 on, is a bigint. */
export function parseJson(text: string): unknown {
  const value = parsePlainJson(text);
  return mayHoldBigIntegers(text) ? withBigIntegers(value, text) : value;
}

/** It looks at one character in 16, since one of those lies in every run of digits that is long enough. */
export function mayHoldBigIntegers(text: string): boolean {
  for (let at = DIGITS - 1; at < text.length; at += DIGITS) {
    if (!isDigit(text, at)) continue;
    let start = at;
    while (start > 0 && isDigit(text, start - 1)) start--;
    while (at < text.length && isDigit(text, at)) at++;
    if (at - start < (text.charCodeAt(start) === NINE ? DIGITS : DIGITS + 1)) continue;
    const before = text.charCodeAt(start - 1);
    if (before !== POINT && before !== QUOTE) return true;
  }
  return false;
}

function isDigit(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code >= ZERO && code <= NINE;
}

/**
 * Mends what `JSON.parse` made of `text`. Node 20 does not show a reviver the source, so the text is parsed again with
 * those integers in quotes. Where the first result has a number and the second a string, that string has the digits.
 */
export function withBigIntegers(value: unknown, text: string): unknown {
  let inString = false;
  const quoted = text.replace(QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    return inString || token.length < 16 || !INTEGER.test(token) || Number.isSafeInteger(Number(token))
      ? token
      : `"${token}"`;
  });
  return quoted.length === text.length ? value : mended(value, JSON.parse(quoted));
}

function mended(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === 'number') return typeof quoted === 'string' ? BigInt(quoted) : rounded;
  if (typeof rounded !== 'object' || rounded === null) return rounded;
  const [fields, twins] = [rounded, quoted] as [Record<string, unknown>, Record<string, unknown>];
  for (const name of Object.keys(fields)) fields[name] = mended(fields[name], twins[name]);
  return fields;
}

/**
 * As `JSON.stringify`, but a bigint is written as its digits. It checks nothing: see `checkJson`. `writeLeaf` is given all
 * that is neither an array nor a plain object.
 */
export function stringifyJson(value: unknown, writeLeaf: (leaf: unknown) => string = withDigits): string {
  if (Array.isArray(value)) return `[${value.map((item) => stringifyJson(item, writeLeaf)).join(',')}]`;
  if (typeof value !== 'object' || value === null || !isPlain(value)) return writeLeaf(value);
  const fields: string[] = [];
  for (const [name, field] of Object.entries(value)) {
    if (field !== undefined) fields.push(`${JSON.stringify(name)}:${stringifyJson(field, writeLeaf)}`);
  }
  return `{${fields.join(',')}}`;
}

function withDigits(leaf: unknown): string {
  return typeof leaf === 'bigint' ? String(leaf) : JSON.stringify(leaf);
}

/** As `stringifyJson`, but a number from 2^53 on has an exponent, or `parseJson` would take it for a bigint. */
export function stringifyKeepingTypes(value: unknown): string {
  return stringifyJson(value, (leaf) => (isBigNumber(leaf) ? leaf.toExponential() : withDigits(leaf)));
}

function isBigNumber(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;
}

export function isPlain(value: object): boolean {
  if (value.constructor === Object) return true;
  // It may have no prototype, a field named "constructor", or come from another realm, as under Jest.
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

const STRING_OR_BLANKS = /("[^"\\]*(?:\\.[^"\\]*)*")|\s+/gs;

/** Valid JSON on one line. Numbers keep their digits, which parsing and printing would round. */
export function onOneLine(json: string): string {
  return /[\n\r]/.test(json) ? json.replace(STRING_OR_BLANKS, '$1') : json;
}
