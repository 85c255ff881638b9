// Turns what other tools print into the JSON that weir prints itself.
import { quote, reasonOf } from '../../core/errors.js';
import { hasTooManyParts, isTooDeep } from '../../serde/json-check.js';
import { onOneLine, parseJson } from '../../serde/json-text.js';
import type { SomeSerde } from '../../serde/serde.js';
import type { TopicSpec } from '../../topology/node.js';
import { keySerdeOf } from '../../topology/topic.js';
import type { Entry } from './entry.js';

/** A separator may be part of the key too, as in `user:7:{"a":1}`. */
const MOST_SPLITS = 32;

export function isText({ format }: SomeSerde): boolean {
  return format === 'string' || format === 'bytes';
}

function parsed(text: string): unknown {
  if (isTooDeep(text) || hasTooManyParts(text)) throw new Error('it is nested too deep, or has too many parts');
  return parseJson(text);
}

export function isJson(text: string): boolean {
  try {
    return parsed(text) !== undefined;
  } catch {
    return false;
  }
}

/** A key or a value as a consumer prints it, in JSON. */
function asJson(text: string | null, serde: SomeSerde, part: string): string {
  if (text === null || isText(serde)) return JSON.stringify(text);
  try {
    parsed(text);
    return onOneLine(text.trim());
  } catch (cause) {
    throw new Error(`the ${part} is invalid: ${reasonOf(cause)}`, { cause });
  }
}

export function entryOf({ line }: Entry, text: string): Entry {
  return { line, text, value: parseJson(text) };
}

function wholeEntry(entry: Entry, spec: TopicSpec, key: string | null, value: string | null, rest: object): Entry {
  const parts = `"key":${asJson(key, keySerdeOf(spec), 'key')},"value":${asJson(value, spec.value, 'value')}`;
  return entryOf(entry, `{${parts},${JSON.stringify({ timestamp: null, ...rest }).slice(1)}`);
}

/** Gives a bare value. */
export function fromLine(entry: Entry, spec: TopicSpec): Entry {
  return entryOf(entry, asJson(entry.text, spec.value, 'value'));
}

/** A line of `kafka-console-consumer` with `print.key`, or of `kcat -K`. Gives a whole record. */
export function fromKeyedLine(entry: Entry, spec: TopicSpec, separator: string): Entry {
  const fields = entry.text.split(separator);
  let timestamp: number | null = null;
  // With a colon for the separator, each of these is two fields.
  const width = separator === ':' ? 2 : 1;
  for (
    let field;
    (field = /^(?:(CreateTime|LogAppendTime)|Partition|Offset):(\d+)$/.exec(fields.slice(0, width).join(':')));
  ) {
    if (field[1]) timestamp = Number(field[2]);
    fields.splice(0, width);
  }
  if (fields.length < 2) throw new Error(`the line has no ${quote(separator)} between a key and a value`);
  const splitAt = (at: number): string[] => [fields.slice(0, at), fields.slice(at)].map((some) => some.join(separator));
  const fits = (at: number): boolean =>
    splitAt(at).every((text, i) => text === '' || isText(i === 0 ? keySerdeOf(spec) : spec.value) || isJson(text));
  // A key of text ends before the first bracket, or a value that is cut off would pass for a part of it.
  const opening = isText(keySerdeOf(spec)) ? fields.findIndex((field, i) => i > 0 && /^\s*[{["]/.test(field)) : -1;
  const last = separator === '\t' ? 1 : Math.min(MOST_SPLITS, opening < 0 ? fields.length - 1 : opening);
  const places = Array.from({ length: last }, (_, i) => i + 1);
  const [key, value] = splitAt(places.find(fits) ?? 1) as [string, string];
  // Java's consumer prints "null" for nothing, and kcat prints nothing.
  const orNull = (text: string, mayBeEmpty: boolean): string | null =>
    text === 'null' || (text === '' && !mayBeEmpty) ? null : text;
  return wholeEntry(entry, spec, orNull(key, false), orNull(value, isText(spec.value)), { timestamp });
}

interface KcatRecord {
  readonly topic: unknown;
  readonly partition: unknown;
  readonly ts?: number;
  readonly key: string | null;
  readonly payload: string | null;
  /** Names and values in turn. Before version 1.7, an object. */
  readonly headers?: unknown;
}

export function isKcat(value: unknown): value is KcatRecord {
  if (typeof value !== 'object' || value === null || !('payload' in value && 'tstype' in value)) return false;
  const { key, payload } = value as Partial<KcatRecord>;
  return 'offset' in value && [key, payload].every((part) => part === null || typeof part === 'string');
}

/** A line of `kcat -J`. Gives a whole record. */
export function fromKcat(entry: Entry, spec: TopicSpec): Entry {
  const { ts = -1, key, payload, headers } = entry.value as KcatRecord;
  const pairs = Array.isArray(headers)
    ? headers.flatMap((name: unknown, i) => (i % 2 === 0 ? [[name, headers[i + 1]]] : []))
    : headers;
  return wholeEntry(entry, spec, key, payload, { timestamp: ts < 0 ? null : ts, headers: pairs });
}

/** For a line that is not JSON: the flag that would make sense of it. */
export function adviceOn({ text, form, value }: Entry, spec: TopicSpec | undefined): string {
  if (form !== undefined || value !== undefined) return '';
  const separator = ['\t', ':', '|', ';', ',', ' '].find((one) => {
    const fields = text.split(one, MOST_SPLITS);
    return fields.slice(1).some((_, i) => {
      const value = text.slice(fields.slice(0, i + 1).join(one).length + 1);
      return (
        (one === '\t' || /^\s*[{[]/.test(value)) &&
        isJson(value) &&
        (!/^[{[]/.test(text) || isJson(fields.slice(0, i + 1).join(one)))
      );
    });
  });
  if (separator)
    return `. If each line is a key and a value, give --key-separator ${separator === '\t' ? 'tab' : `'${separator}'`}`;
  if (spec && isText(spec.value)) return '. If the file is lines of text, give --input-format text';
  return /^[^{[].*[,;\t]/.test(text) ? '. If the file is CSV, give --input-format csv' : '';
}
