import { quote, WeirError } from '../../core/errors.js';
import type { Partition } from '../log.js';
import { keyOf } from '../partitions.js';
import { placeOf } from './error-codes.js';

/** A broker's answers, in the order of the question. One that is left out must not pass for a success. */
export function inOrder<A extends Partition>(asked: readonly Partition[], answers: readonly A[]): A[] {
  const byKey = new Map(answers.map((answer) => [keyOf(answer), answer]));
  return asked.map((partition) => {
    const answer = byKey.get(keyOf(partition));
    if (answer) return answer;
    throw leftOut(placeOf(partition));
  });
}

/** As `inOrder`, for answers about topics or groups. */
export function byName<A extends { readonly name: string }>(asked: Iterable<string>, answers: readonly A[]): A[] {
  const named = new Map(answers.map((answer) => [answer.name, answer]));
  return Array.from(asked, (name) => {
    const answer = named.get(name);
    if (answer) return answer;
    throw leftOut(quote(name));
  });
}

function leftOut(what: string): WeirError {
  return new WeirError(
    'WEIR_BAD_RESPONSE',
    `the broker's answer leaves out ${what}. Check the broker, and any proxy in front of it.`,
  );
}
