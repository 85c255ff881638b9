import { type ErrorCode, quote, WeirError } from './errors.js';
import { isThenable } from './pending.js';
import { didYouMean } from './spelling.js';

/**
 * Refuses an option that `where` does not have: from JavaScript, a misspelt one would silently do nothing. So would a
 * number, a list or a signal in place of the options. `synonyms` leads from other libraries' names to the known ones.
 */
export function knownOptions<T extends object>(
  code: ErrorCode,
  options: T | undefined,
  where: string,
  known: readonly (keyof T)[],
  synonyms?: ReadonlyMap<string, string>,
): T {
  if (options === undefined) return {} as T;
  const refusal = (problem: string): WeirError =>
    new WeirError(code, `${where} ${problem} It takes { ${known.join(', ')} }.`);
  const mistaken = mistakenFor(options);
  if (mistaken !== undefined) throw refusal(`got ${mistaken} for its options.`);
  const unknown = Object.keys(options).find((name) => !known.includes(name as keyof T));
  if (unknown === undefined) return options;
  throw refusal(`has no option ${quote(unknown)}.${didYouMean(synonyms?.get(unknown) ?? unknown, known.map(String))}`);
}

function mistakenFor(options: unknown): string | undefined {
  if (options === null) return 'null';
  if (typeof options !== 'object') return `a ${typeof options}`;
  if (Array.isArray(options)) return 'an array';
  if (isThenable(options)) return 'a promise';
  return options instanceof AbortSignal ? 'a signal' : undefined;
}
