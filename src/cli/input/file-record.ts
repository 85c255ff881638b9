import { type ByteString, type Payload, toByteString } from '../../core/bytes.js';
import { quote, reasonOf } from '../../core/errors.js';
import { isThenable } from '../../core/pending.js';
import { type RecordHeaders, NO_HEADERS } from '../../core/record.js';
import { didYouMean } from '../../core/spelling.js';
import type { Codec } from '../../serde/codec.js';
import type { Node } from '../../topology/graph.js';
import type { TopicSpec } from '../../topology/node.js';
import { codecsOf, keySerdeOf } from '../../topology/topic.js';
import { bytesFromJson, type JsonForm, jsonFormOf } from '../../serde/json-form.js';
import { stringifyJson } from '../../serde/json-text.js';
import { schemaIdRemover } from '../../serde/schema-id-header.js';
import { membersOf } from './json-span.js';
import type { Entry } from './entry.js';

/** An input topic, with what it takes to write a file's records to it. */
export interface Inlet {
  readonly spec: TopicSpec;
  readonly keyCodec: Codec;
  readonly keyForm: JsonForm;
  readonly valueForm: JsonForm;
  readonly takesNullKey: boolean;
  readonly takesNullValue: boolean;
  readonly table: boolean;
  readonly global: boolean;
  readonly withoutIds: ReturnType<typeof schemaIdRemover>;
}

/** A record of a file, checked and serialized. */
export interface FileRecord {
  readonly inlet: Inlet;
  readonly key: ByteString | null;
  readonly value: Payload | null;
  /** If the topic's partitioner needs them. */
  readonly decoded?: { readonly key: unknown; readonly value: unknown };
  /** The one that the file gave. */
  readonly timestamp: number | undefined;
  /** The one that the topology will see, if the record has one at all. A global table takes no heed of it. */
  readonly eventTime: number | undefined;
  /** Set if its own time is far ahead of the records after it. `eventTime` is then that of the record before it. */
  readonly outlier?: boolean;
  readonly headers: RecordHeaders;
}

type Parts = Pick<FileRecord, 'timestamp' | 'headers'> & { readonly key?: { value: unknown; text: string } };

const BARE: Parts = { timestamp: undefined, headers: NO_HEADERS };
const FIELDS = ['topic', 'key', 'value', 'timestamp', 'headers', 'raw'];
/** What `weir tail` and other tools print beside a record, and which a new log gives anew. */
const IGNORED_FIELDS = ['partition', 'offset', 'error'];

/** A table takes a null value as a delete. A stream takes what its serdes allow. No node reads a global table's topic. */
export function inletOf(spec: TopicSpec, readers: readonly Node[]): Inlet {
  const { key, value } = codecsOf(spec);
  return {
    spec,
    keyCodec: key,
    keyForm: jsonFormOf(keySerdeOf(spec)),
    valueForm: jsonFormOf(spec.value),
    takesNullKey: key.nullable,
    takesNullValue: value.nullable || !readers.some(({ kind }) => kind === 'source'),
    table: readers.some(({ stores }) => stores?.length),
    global: readers.length === 0,
    withoutIds: schemaIdRemover(spec),
  };
}

/** Throws, or rejects with, the reason why the topology would refuse it. */
export function bareRecord({ value, text }: Entry, inlet: Inlet): FileRecord | Promise<FileRecord> {
  return build(inlet, value, text, BARE);
}

/** A record as the command prints it. `inletFor` is given its topic's name, if it has one. */
export function wholeRecord(entry: Entry, inletFor: (topic: unknown) => Inlet): FileRecord | Promise<FileRecord> {
  if (!looksWhole(entry.value)) {
    throw new Error(
      'with --records, each record must be an object with a "value". For bare values, leave --records out',
    );
  }
  const fields = entry.value;
  const unknown = Object.keys(fields).find((name) => !FIELDS.includes(name) && !IGNORED_FIELDS.includes(name));
  if (unknown !== undefined) throw new Error(`a record has no field ${quote(unknown)}.${didYouMean(unknown, FIELDS)}`);
  const { topic, key, value, timestamp = null, headers = null } = fields;
  if (timestamp !== null && !(Number.isSafeInteger(timestamp) && (timestamp as number) >= 0)) {
    throw new Error('field "timestamp": expected whole epoch milliseconds, from 0');
  }
  const parts = {
    timestamp: (timestamp as number | null) ?? undefined,
    headers: headers === null ? NO_HEADERS : headersOf(headers),
  };
  if (fields.raw === true) return rawRecord(inletFor(topic), key ?? null, value, parts);
  const texts = membersOf(entry.text);
  return build(inletFor(topic), value, texts.get('value')!, {
    ...(key !== undefined && { key: { value: key, text: texts.get('key')! } }),
    ...parts,
  });
}

/** Bytes that go to the topic unchecked. */
function rawRecord(inlet: Inlet, key: unknown, value: unknown, { timestamp, headers }: Parts): FileRecord {
  return {
    ...{ inlet, timestamp, headers, eventTime: undefined },
    key: key === null ? null : toByteString(attempt('the key is invalid', () => bytesFromJson(key))),
    value: value === null ? null : attempt('the value is invalid', () => bytesFromJson(value)),
  };
}

export function looksWhole(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, 'value');
}

function headersOf(json: unknown): RecordHeaders {
  const pairs: unknown[] = Array.isArray(json) ? json : typeof json === 'object' ? Object.entries(json!) : [json];
  return pairs.map((pair, i) => {
    if (!Array.isArray(pair) || pair.length !== 2 || typeof pair[0] !== 'string') {
      throw new Error('field "headers": expected pairs, as in [["name", "value"]]');
    }
    const name = pair[0];
    return [name, pair[1] === null ? null : attempt(`header ${i + 1} is invalid`, () => bytesFromJson(pair[1]))];
  });
}

function build(inlet: Inlet, json: unknown, text: string, parts: Parts): FileRecord | Promise<FileRecord> {
  if (json === null) {
    if (inlet.takesNullValue) return withKey(inlet, null, null, parts);
    throw new Error('the value is null. If the topic may have null values, wrap its value serde in nullable()');
  }
  let wire: Payload, value: unknown;
  try {
    wire = inlet.valueForm.toWire(json, text);
    value = inlet.valueForm.toValue(json, wire);
  } catch (error) {
    throw refusal('the value is invalid', error);
  }
  if (!isThenable(value)) return withKey(inlet, wire, value, parts);
  return Promise.resolve(value).then(
    (checked) => withKey(inlet, wire, checked, parts),
    (error) => Promise.reject(refusal('the value is invalid', error)),
  );
}

function withKey(inlet: Inlet, wire: Payload | null, value: unknown, parts: Parts): FileRecord | Promise<FileRecord> {
  const { spec, keyForm, keyCodec } = inlet;
  const given = parts.key;
  if (given !== undefined && given.value !== null) {
    // Keys are equal when their bytes are, so one of JSON is spelt as the topology would spell it.
    const text = typeof given.value === 'object' ? stringifyJson(given.value) : given.text;
    const bytes = attempt('the key is invalid', () => keyForm.toWire(given.value, text));
    const key = attempt('the key is invalid', () => keyForm.toValue(given.value, bytes));
    const finish = (checked: unknown): FileRecord => withTime(inlet, toByteString(bytes), checked, wire, value, parts);
    if (!isThenable(key)) return finish(key);
    return Promise.resolve(key).then(finish, (error) => Promise.reject(refusal('the key is invalid', error)));
  }

  const derives = given === undefined && value !== null && spec.keyOf !== undefined;
  let key: unknown, bytes: ByteString | null;
  try {
    key = (derives ? spec.keyOf(value) : null) ?? null;
    bytes = key === null ? null : toByteString(keyCodec.encode(key));
  } catch (error) {
    throw refusal("the topic's keyOf gave no key for it", error);
  }
  if (bytes !== null || inlet.takesNullKey) return withTime(inlet, bytes, key, wire, value, parts);
  if (derives) throw new Error(`the topic's keyOf found no key in it: ${excerpt(spec.keyOf)} gave nothing`);
  throw new Error(
    `the record has no key, and ${quote(spec.name)} needs one. Give the topic a keyOf, ` +
      'or write records with keys, as {"key":...,"value":...}, and add --records',
  );
}

function withTime(
  inlet: Inlet,
  keyBytes: ByteString | null,
  key: unknown,
  wire: Payload | null,
  value: unknown,
  { timestamp, headers }: Parts,
): FileRecord {
  const extract = value === null ? undefined : inlet.spec.timestamp;
  let eventTime = timestamp;
  if (extract !== undefined) {
    eventTime = attempt("the topic's timestamp function failed", () => extract(value, key));
    if (typeof eventTime !== 'number' || !(Math.abs(eventTime) <= Number.MAX_SAFE_INTEGER)) {
      throw new Error(`the topic's timestamp function, ${excerpt(extract)}, did not give epoch milliseconds`);
    }
    eventTime = Math.floor(eventTime);
  }
  if (inlet.global) eventTime = undefined;
  const decoded = typeof inlet.spec.partitioner === 'function' ? { key, value } : undefined;
  return {
    inlet,
    key: keyBytes,
    value: wire,
    decoded,
    timestamp,
    eventTime,
    headers: inlet.withoutIds?.(headers) ?? headers,
  };
}

/** A function's source names the field that it reads. */
function excerpt(callback: (...args: never[]) => unknown): string {
  return quote(String(callback).replace(/\s+/g, ' '));
}

function attempt<T>(what: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw refusal(what, error);
  }
}

function refusal(what: string, cause: unknown): Error {
  return new Error(`${what}: ${reasonOf(cause)}`, { cause });
}
