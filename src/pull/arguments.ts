import { quote, WeirError } from '../core/errors.js';
import { knownOptions } from '../core/known-options.js';

export function badArgument(what: string, value: unknown, fix: string): WeirError {
  const shown = typeof value === 'string' ? quote(value) : Object(value) === value ? `of type ${typeof value}` : value;
  return new WeirError('WEIR_BAD_ARGUMENT', `${what} is ${String(shown)}. ${fix}`);
}

export function wholeNumber(value: number, least: number, what: string): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw badArgument(what, value, `Give a whole number, ${least} or more.`);
}

/** A count that bounds no memory, and so may be Infinity. */
export function limit(value: number, what: string): number {
  return value === Infinity ? value : wholeNumber(value, 0, what);
}

export function callback<F>(value: F, what: string): F {
  if (typeof value === 'function') return value;
  throw badArgument(what, value, 'Give a function.');
}

export function optionsOf<T extends object>(given: T | undefined, where: string, known: readonly (keyof T)[]): T {
  const options = knownOptions('WEIR_BAD_ARGUMENT', given, `${where}()`, known);
  const { signal } = options as { signal?: Partial<AbortSignal> | null };
  if (signal && typeof signal.throwIfAborted !== 'function') {
    throw badArgument(`${where}'s signal`, signal, "Give an AbortSignal, such as a controller's `signal`.");
  }
  return options;
}
