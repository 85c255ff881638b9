import type { StandardSchemaV1 } from '@standard-schema/spec';
import { toByteString } from '../core/bytes.js';
import { quote, reasonOf, WeirError } from '../core/errors.js';
import { isThenable } from '../core/pending.js';
import { builtIn } from './codec.js';
import { checkJson, isTooDeep, MAX_JSON_DEPTH } from './json-check.js';
import { QuickParser } from './quick/parse.js';
import { quickStringify } from './quick/stringify.js';
import { cannotDeserialize, fieldName } from './refusal.js';
import type { Serde, SomeSerde } from './serde.js';
import { readText, textOf, textOfKey } from './string.js';

const ISSUES_SHOWN = 3;
const BINARY =
  "it is not JSON, but starts with a zero byte. Use the serde that wrote it, such as safeInt64() for a count, or a schema registry's";

const ofTopics = new QuickParser();
const ofStores = new QuickParser();

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw cannotDeserialize(`it is not JSON: ${quote(reasonOf(error))}`, error);
  }
}

/** What a store holds was checked as it was written, but anybody can write to a topic. */
function readForeign(buffer: Buffer, start: number, end: number): unknown {
  if (end > start && buffer[start] === 0) throw cannotDeserialize(BINARY);
  const text = readText(buffer, start, end);
  if (isTooDeep(text)) throw cannotDeserialize(`it is nested more than ${MAX_JSON_DEPTH} deep`);
  return parse(text);
}

function checkedJson(value: unknown, allowDates: boolean): string {
  checkJson(value, allowDates);
  return JSON.stringify(value);
}

const stringify = (value: unknown): string => quickStringify(value) ?? checkedJson(value, false);
const stringifyWithDates = (value: unknown): string => quickStringify(value) ?? checkedJson(value, true);

function jsonSerde(encode: (value: unknown) => string): SomeSerde {
  return builtIn(
    'json',
    { encode, encodeExact: stringify, encodeKey: (key) => toByteString(stringify(key)) },
    {
      read: (buffer, start, end) => ofTopics.read(buffer, start, end) ?? readForeign(buffer, start, end),
      decode: (payload) => ofStores.parse(payload) ?? parse(textOf(payload)),
      decodeKey: (key) => parse(textOfKey(key)),
    },
  );
}

const UNCHECKED = jsonSerde(stringify);
// A schema can turn a date's text back into a Date, but it runs only on what is read from a user's topic.
const CHECKED = jsonSerde(stringifyWithDates);

/**
 * JSON as UTF-8. A Standard Schema (zod, valibot, arktype) gives the type, and checks what is read from your topics;
 * `json<T>()` trusts the data. Writing refuses what would not come back, such as a Date, a Map, a bigint or NaN.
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
  const validate = (value: unknown): T | Promise<T> => {
    const result = standard.validate(value);
    return isThenable(result) ? Promise.resolve(result).then(accepted) : accepted(result);
  };
  return Object.freeze({ ...(CHECKED as Serde<T>), validate });
}

function accepted<T>(result: StandardSchemaV1.Result<T>): T {
  if (!result.issues) return result.value;
  const shown = result.issues.slice(0, ISSUES_SHOWN).map(describeIssue);
  const more = result.issues.length - shown.length;
  throw cannotDeserialize(shown.join('; ') + (more > 0 ? `; and ${more} more` : ''), result.issues);
}

function describeIssue({ path = [], message }: StandardSchemaV1.Issue): string {
  // A schema's message may repeat the record's own text.
  const reason = message.slice(0, 200).replace(/\p{Cc}/gu, ' ');
  const steps = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
  return steps.length === 0 ? reason : `field ${quote(fieldName(steps))}: ${reason}`;
}
