// What a user's own `throw` says is theirs to choose. But JavaScript, Node and schema libraries quote the data that they
// were given, unasked, and that must not reach a log.
import { types } from 'node:util';
import { isInProgram } from './vocabulary.js';

export const MASK = '*';

type Rewrite = readonly [pattern: RegExp, replace: (whole: string, ...groups: string[]) => string];

const maskRest = (_: string, start: string): string => start + MASK;
const maskMiddle = (_: string, start: string, end: string): string => start + MASK + end;

const ENGINE: readonly Rewrite[] = [
  [
    /(?:Unexpected token '.{1,2}', )?(?:\.\.\.)?".{0,80}"(?:\.\.\.)? is not valid JSON/s,
    () => 'The text is not valid JSON',
  ],
  [/^(Cannot convert ).*( to a BigInt)$/s, maskMiddle],
  [/^(The number ).*( cannot be converted to a BigInt.*)$/s, maskMiddle],
  [/^(Cannot create property |Cannot use 'in' operator to search for ).*/s, maskRest],
  [/^(Invalid regular expression: ).*(: [^:]*)$/s, maskMiddle],
  [/^(Invalid flags supplied to RegExp constructor |Invalid code point |Iterator (?:value|result) ).*/s, maskRest],
  [/^(Invalid (?:time zone specified|currency code|language tag|count value|typed array length|URL) ?: ).*/s, maskRest],
  [/^(Invalid unit argument |Property description must be an object: |Object prototype may only be ).*/s, maskRest],
  [/^(Value ).*( out of range for .*)$/s, maskMiddle],
  [/^(Method .*? called on incompatible receiver ).*/s, maskRest],
  // What is named is mostly a piece of the source, such as `order.items.mpa`, but may be a value.
  [
    /^(?![a-zA-Z_$(][\w$ ]*[.()][\w$.() ]* is not)(.*?)( is not (?:a function|iterable|a constructor).*)$/s,
    (_, named, end) => (named === 'undefined' ? named : shown(named)) + end,
  ],
  [
    /^(Cannot (?:read|set) properties of \w+ \(\w+ '|Cannot (?:assign to read only|delete) property '|Cannot (?:add|define) property )(.*)('\)|' of .*|, object is not extensible)$/s,
    (_, start, name, end) => start + shown(name) + end.replace(/^(' of string) .*/s, '$1'),
  ],
];

/** What Node's checks of arguments end with. */
const RECEIVED: Rewrite = [/(\. Received |^Unknown encoding: |^Invalid digest: ).*/s, maskRest];

/** A serde's own refusal, which gives its caller the whole path. */
const FIELD: Rewrite = [
  /\b(field|oneof) ("(?:[^"\\]|\\.)*")/g,
  (_, what, path) => `${what} ${JSON.stringify((JSON.parse(path) as string).split('.').map(shownStep).join('.'))}`,
];

function shown(name: string): string {
  return isInProgram(name) ? name : MASK;
}

function shownStep(step: string): string {
  const [, name = '', indexes = ''] = /^(.*?)((?:\[\d+\])*)$/s.exec(step)!;
  return (name && shown(name)) + indexes;
}

/** Under Jest, Node's own errors are of another realm. */
export function isError(error: unknown): error is Error {
  return error instanceof Error || types.isNativeError(error);
}

export function redactedMessage(error: Error): string {
  const { code, issues, generatedMessage } = error as { code?: unknown; issues?: unknown; generatedMessage?: unknown };
  const message = String(error.message);
  const rewritten = (rewrites: readonly Rewrite[]): string =>
    rewrites.reduce((text, [pattern, replace]) => text.replace(pattern, replace), message);
  if (error.name === 'WeirError')
    return /^WEIR_CANNOT_(DE)?SERIALIZE$/.test(String(code)) ? rewritten([FIELD]) : message;
  // As zod and valibot throw from `parse`.
  if (Array.isArray(issues)) return `A schema refused a value, with a ${error.name}`;
  if (code === 'ERR_ASSERTION' && generatedMessage === true) return 'An assertion failed';
  return rewritten(String(code).startsWith('ERR_') ? [RECEIVED] : ENGINE);
}

/**
 * The error itself if it holds no data, and else a copy that has only its class, its code and its stack's frames. Whoever
 * prints an error prints its causes and their fields too.
 */
export function redacted<T>(error: T, depth = 0): T {
  if (!isError(error) || depth > 8) return error;
  const message = redactedMessage(error);
  const cause = redacted(error.cause, depth + 1);
  const { code } = error as { code?: unknown };
  // A URL's error has the text in a field.
  if (message === error.message && cause === error.cause && code !== 'ERR_INVALID_URL') return error;
  const frames =
    String(error.stack)
      .replace(error.message, '')
      .match(/\n {4}at .*/g) ?? [];
  const copy = new Error(message, cause === undefined ? undefined : { cause });
  // A library's class may read fields that the copy lacks.
  if (!('issues' in error) && code !== 'ERR_ASSERTION' && !(error instanceof DOMException)) {
    Object.setPrototypeOf(copy, Object.getPrototypeOf(error) as object);
  }
  Object.defineProperty(copy, 'name', { value: error.name, writable: true, configurable: true });
  return Object.assign(
    copy,
    { stack: `${error.name}: ${message}${frames.join('')}` },
    code === undefined ? {} : { code },
  ) as T;
}
