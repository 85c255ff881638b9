import { isWeirError, WeirError } from '../../../core/errors.js';
import type { Api } from './request.js';

/** What a broker offers, by the key of each request. */
export type Versions = Readonly<Record<number, Api['versions']>>;

const rangeOf = ([oldest, newest]: Api['versions']): string =>
  oldest === newest ? `version ${oldest}` : `versions ${oldest} to ${newest}`;

/** The newest version that both weir and the broker at `address` speak. */
export function negotiate({ name, key, versions, feature }: Api, offered: Versions, address: string): number {
  const theirs = offered[key];
  if (theirs && theirs[0] <= versions[1] && theirs[1] >= versions[0]) return Math.min(theirs[1], versions[1]);
  const gap = `weir speaks ${rangeOf(versions)} of ${name}, and it offers ${theirs ? rangeOf(theirs) : 'none'}`;
  if (theirs && theirs[0] > versions[1]) {
    throw new WeirError('WEIR_BROKER_TOO_NEW', `the broker at ${address} is too new: ${gap}. Upgrade weir.`);
  }
  throw new WeirError(
    'WEIR_BROKER_TOO_OLD',
    `the broker at ${address} lacks ${feature}: ${gap}. Upgrade it; docs/reference/brokers.md says which brokers work.`,
  );
}

/** For a request that weir can do without: undefined if the broker lacks it. */
export function ifOffered<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error: unknown) =>
    isWeirError(error, 'WEIR_BROKER_TOO_OLD') ? undefined : Promise.reject(error),
  );
}
