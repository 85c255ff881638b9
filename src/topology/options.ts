import { type Duration, toMillis } from '../core/duration.js';
import { WeirError } from '../core/errors.js';
import { knownOptions } from '../core/known-options.js';
import { sortOf } from '../serde/refusal.js';

export function badTopology(message: string): WeirError {
  return new WeirError('WEIR_BAD_TOPOLOGY', message);
}

export function checkOptions<T extends object>(options: T | undefined, where: string, known: readonly (keyof T)[]): T {
  return knownOptions('WEIR_BAD_TOPOLOGY', options, where, known);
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

export function positiveMillis(duration: Duration, what: string, advice = ''): number {
  const millis = toMillis(duration, what);
  if (millis > 0) return millis;
  throw badTopology(`${what} must be above 0.${advice}`);
}

/** Infinity for none. */
export function checkTimeout(timeout: Duration | undefined, where: string): number {
  if (timeout === undefined || timeout === Infinity) return Infinity;
  return positiveMillis(timeout, `The option timeout of ${where}`, ' Give Infinity for no limit.');
}
