import { quote, WeirError } from '../core/errors.js';
import { didYouMean } from '../core/spelling.js';
import { sortOf } from '../serde/refusal.js';

export function badTopology(message: string): WeirError {
  return new WeirError('WEIR_BAD_TOPOLOGY', message);
}

/** Refuses an option that `where` does not have: from JavaScript, a misspelt one would silently do nothing. */
export function checkOptions<T extends object>(options: T | undefined, where: string, known: readonly (keyof T)[]): T {
  if (options === undefined) return {} as T;
  const takes = `It takes { ${known.join(', ')} }.`;
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badTopology(`${where} got ${sortOf(options)} for its options. ${takes}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name as keyof T));
  if (unknown !== undefined)
    throw badTopology(`${where} has no option ${quote(unknown)}.${didYouMean(unknown, known.map(String))} ${takes}`);
  return options;
}

/** Gives a callback with its types forgotten, as the graph holds it. `what` names it in the error. */
export function checkFunction<F = (...args: unknown[]) => unknown>(callback: unknown, what: string): NoInfer<F> {
  if (typeof callback === 'function') return callback as F;
  throw badTopology(`${what} must be a function, but is ${sortOf(callback)}.`);
}

export function checkCount(count: number, least: number, what: string): number {
  if (Number.isSafeInteger(count) && count >= least) return count;
  throw badTopology(`${what} must be a whole number, ${least} or more.`);
}
