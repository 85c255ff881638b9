import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Payload, toByteString } from '../core/bytes.js';
import { WeirError } from '../core/errors.js';
import { disown, isThenable } from '../core/pending.js';
import { learnWordsOf } from '../core/vocabulary.js';
import { builtIn } from './codec.js';
import {
  checkJson,
  hasTooManyParts,
  isPlainJson,
  isTooDeep,
  type JsonPlace,
  MAX_JSON_DEPTH,
  MOST_JSON_PARTS,
} from './json-check.js';
import { KeySpeller, type KeySpelling } from './json-key.js';
import { mayHoldBigIntegers, parseJson, stringifyJson, stringifyKeepingTypes } from './json-text.js';
import { QuickParser } from './quick/parse.js';
import { quickStringify } from './quick/stringify.js';
import { cannotDeserialize } from './refusal.js';
import { accepted } from './schema-issues.js';
import type { Serde, SomeSerde } from './serde.js';
import { isSameOnTopics, parseStored, stringifyStored } from './stored-json.js';
import { readText, textOf, textOfKey } from './string.js';

const BINARY =
  "it is not JSON, but starts with a zero byte. Use the serde that wrote it, such as safeInt64() for a count, or a schema registry's";

const ofTopics = new QuickParser({ bigints: true });
const ofStores = new QuickParser();

/** What a store holds was checked as it was written, but anybody can write to a topic. */
function foreignText(buffer: Buffer, start: number, end: number): string {
  if (end > start && buffer[start] === 0) throw cannotDeserialize(BINARY);
  const text = readText(buffer, start, end);
  if (isTooDeep(text)) throw cannotDeserialize(`it is nested more than ${MAX_JSON_DEPTH} deep`);
  return text;
}

function parseInput(text: string): unknown {
  if (hasTooManyParts(text)) throw cannotDeserialize(`it has more than ${MOST_JSON_PARTS} objects and arrays`);
  return parseJson(text);
}

function stringify(value: unknown, place: JsonPlace): string {
  if (isPlainJson(value)) return JSON.stringify(value);
  checkJson(value, place);
  return stringifyJson(value);
}

type Validate = (value: unknown) => unknown;

/**
 * A key's text is the same for 5 and 5n, and for a Date and its ISO text. Its schema knows which it was. What that gives
 * counts only if it is still the same key, since a schema need not take its own result.
 */
function revived(text: string, speller: KeySpeller, validate: Validate | undefined): unknown {
  const key = parseJson(text);
  if (validate === undefined || !/\d/.test(text)) return key;
  try {
    const typed = validate(key);
    if (!isThenable(typed)) return speller.textOf(typed) === text ? typed : key;
    disown(typed);
  } catch {
    // The key stays as JSON has it.
  }
  return key;
}

function jsonSerde(validate?: Validate, spelling: KeySpelling = {}): SomeSerde {
  const place: JsonPlace = validate ? 'topic with a schema' : 'topic';
  const speller = new KeySpeller(spelling, (key) => quickStringify(key, true) ?? stringify(key, place));
  const encode = (value: unknown): string => {
    const quick = quickStringify(value, true);
    if (quick !== undefined) return quick;
    const text = stringify(value, place);
    return mayHoldBigIntegers(text) ? stringifyKeepingTypes(value) : text;
  };
  const decode = (payload: Payload): unknown => ofStores.parse(payload) ?? parseStored(textOf(payload));
  return builtIn(
    'json',
    {
      encode,
      encodeExact: stringifyStored,
      fromExact: (payload) => (isSameOnTopics(payload) ? payload : encode(decode(payload))),
      encodeKey: (key) => toByteString(speller.textOf(key)),
      jsonKeys: { spelling, spelt: (other) => jsonSerde(validate, other) },
    },
    {
      read: (buffer, start, end) => ofTopics.read(buffer, start, end) ?? parseInput(foreignText(buffer, start, end)),
      readExact: (buffer, start, end) =>
        ofStores.read(buffer, start, end) ?? parseStored(foreignText(buffer, start, end)),
      decode,
      decodeKey: (key) => revived(textOfKey(key), speller, validate),
    },
  );
}

const UNCHECKED = jsonSerde();

/**
 * JSON as UTF-8. A Standard Schema (zod, valibot, arktype) gives the type, and checks what is read from your topics;
 * `json<T>()` trusts the data. An integer from 2^53 on is read as a bigint, and a bigint is written as its digits.
 * Stores and internal topics also keep Dates and Buffers. Writing refuses what would not come back, such as a Map or NaN.
 * Nesting more than 1,000 deep is neither read nor written.
 */
export function json<T = unknown>(schema?: StandardSchemaV1<unknown, T>): Serde<T> {
  if (schema === undefined) return UNCHECKED as Serde<T>;
  const standard = (schema as Partial<typeof schema> | null)?.['~standard'];
  if (typeof standard?.validate !== 'function') {
    throw new WeirError(
      'WEIR_BAD_TOPOLOGY',
      'The argument of json() is not a Standard Schema. Give a schema of zod, valibot or arktype, or nothing.',
    );
  }
  learnWordsOf(schema);
  const validate = (value: unknown): T | Promise<T> => {
    const result = standard.validate(value);
    return isThenable(result) ? Promise.resolve(result).then((late) => accepted(late, value)) : accepted(result, value);
  };
  // The schema must live as long as the serde, for a message may need its words.
  return Object.freeze({ ...(jsonSerde(validate) as Serde<T>), validate: Object.assign(validate, { schema }) });
}
