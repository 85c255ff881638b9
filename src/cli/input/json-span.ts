import { PUNCTUATION } from '../../core/json-punctuation.js';

/** The deepest nesting of arrays and objects in one record. */
export const MAX_DEPTH = 500;

export const MORE = -1;
const BROKEN = -2;
export const TOO_DEEP = -3;

const NEWLINE = 0x0a;
const SPACE = 0x20;
const { QUOTE, COMMA, COLON, OPEN_ARRAY, BACKSLASH, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT } = PUNCTUATION;

/**
 * Where the JSON value at `start` ends, or `MORE`, `BROKEN` or `TOO_DEEP`. It leaves the grammar to `JSON.parse`, and
 * checks only enough that a line which was cut off cannot swallow the lines after it.
 */
export function valueEnd(text: string, start: number, maxDepth: number = MAX_DEPTH): number {
  const first = text.charCodeAt(start);
  if (first === QUOTE) return stringEnd(text, start);
  if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) return wordEnd(text, start);
  let depth = 0;
  let previous: number = COMMA;
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    if (code === QUOTE) {
      const end = stringEnd(text, at);
      if (end < 0) return end;
      at = end - 1;
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      if (previous !== COMMA && previous !== COLON && previous !== OPEN_ARRAY) return BROKEN;
      if (++depth > maxDepth) return TOO_DEEP;
    } else if ((code === CLOSE_OBJECT || code === CLOSE_ARRAY) && --depth === 0) {
      return at + 1;
    }
    previous = code;
  }
  return MORE;
}

function stringEnd(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code === NEWLINE) return BROKEN;
    if (code === BACKSLASH && text.charCodeAt(at + 1) !== NEWLINE) at++;
  }
  return MORE;
}

function wordEnd(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE || code === COMMA || code === CLOSE_ARRAY || code === CLOSE_OBJECT) return at;
  }
  return MORE;
}

/** Valid JSON without its white space. Numbers keep their digits, which parsing and printing would round. */
export function compact(json: string): string {
  let result = '';
  let from = 0;
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) {
      at = stringEnd(json, at) - 1;
    } else if (code <= SPACE) {
      if (at > from) result += json.slice(from, at);
      from = at + 1;
    }
  }
  return result + json.slice(from);
}

/** The text of each member of a valid JSON object. */
export function membersOf(json: string): Map<string, string> {
  const members = new Map<string, string>();
  for (let at = json.indexOf('"'); at >= 0;) {
    const nameEnd = stringEnd(json, at);
    let start = json.indexOf(':', nameEnd) + 1;
    while (json.charCodeAt(start) <= SPACE) start++;
    const end = valueEnd(json, start);
    members.set(JSON.parse(json.slice(at, nameEnd)) as string, json.slice(start, end));
    at = json.indexOf('"', end);
  }
  return members;
}
