import type { StandardSchemaV1 } from '@standard-schema/spec';
import { quote } from '../core/errors.js';
import { MASK } from '../core/redaction.js';
import { isInProgram, wordsIn } from '../core/vocabulary.js';
import { cannotDeserialize, fieldName } from './refusal.js';

const ISSUES_SHOWN = 3;
const LONGEST_MESSAGE = 200;
/** A word of this length is also looked for within the data's words, since a library may cut what it quotes. */
const PART_LENGTH = 4;
/** Where a library starts to quote what it got, which a schema may have converted beyond recognition. */
const QUOTED_VALUE = /\b(received|was|got)\b:? ["'`\d[{-].*/is;
const BIGINT_ADVICE = '. An integer from 2^53 on is read as a bigint: let the schema take one';

/** What a schema made of `value`, or its refusal. The issues are not kept as a cause, since they hold the value. */
export function accepted<T>(result: StandardSchemaV1.Result<T>, value: unknown): T {
  if (!result.issues) return result.value;
  const shown = Array.from(result.issues)
    .slice(0, ISSUES_SHOWN)
    .map((issue) => describeIssue(issue, value));
  const more = result.issues.length - shown.length;
  throw cannotDeserialize(shown.join('; ') + (more > 0 ? `; and ${more} more` : ''));
}

function describeIssue({ path = [], message }: StandardSchemaV1.Issue, value: unknown): string {
  const steps = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
  const refused = steps.reduce<unknown>(
    (within, step) => (typeof within === 'object' && within !== null ? Reflect.get(within, step) : within),
    value,
  );
  const names = steps.filter((step) => typeof step === 'string' && !isInProgram(step));
  const reason = without(textsIn([refused, names]), message) + (typeof refused === 'bigint' ? BIGINT_ADVICE : '');
  return steps.length === 0 ? reason : `field ${quote(fieldName(steps))}: ${reason}`;
}

/** The data in a value, both as it is and as JSON escapes it. */
function textsIn(value: unknown, texts: string[] = []): string[] {
  if (typeof value === 'string') texts.push(value, JSON.stringify(value).slice(1, -1));
  else if (typeof value === 'number' || typeof value === 'bigint') texts.push(String(value));
  else if (value instanceof Uint8Array) texts.push(Buffer.from(value).toString());
  else if (typeof value === 'object' && value !== null) {
    for (const [name, field] of Object.entries(value)) {
      if (!Array.isArray(value) && !isInProgram(name)) textsIn(name, texts);
      textsIn(field, texts);
    }
  }
  return texts;
}

function without(texts: readonly string[], message: string): string {
  const data = texts.join('\n').toLowerCase();
  const words = new Set(wordsIn(data));
  const isData = (word: string): boolean => words.has(word) || (word.length >= PART_LENGTH && data.includes(word));
  return texts
    .filter((text) => text.length >= PART_LENGTH)
    .reduce(
      (rest, text) => rest.replaceAll(text, MASK),
      message.replace(QUOTED_VALUE, `$1 ${MASK}`).slice(0, 10 * LONGEST_MESSAGE),
    )
    .replace(/[\p{L}\p{N}_$]+/gu, (word) => (isData(word.toLowerCase()) ? MASK : word))
    .slice(0, LONGEST_MESSAGE)
    .replace(/\p{Cc}/gu, ' ');
}
