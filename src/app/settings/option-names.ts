import { quote, WeirError } from '../../core/errors.js';
import { isThenable } from '../../core/pending.js';
import { didYouMean } from '../../core/spelling.js';
import { sortOf } from '../../serde/refusal.js';
import type { AppOptions } from '../options.js';
import { SETTINGS } from './table.js';

/** The options that cannot be given as text. */
const OTHER_OPTIONS: Record<Exclude<keyof AppOptions, keyof typeof SETTINGS> | 'deps', true> = {
  peers: true,
  ssl: true,
  sasl: true,
  logger: true,
  deps: true,
};

/** What other Kafka clients call our settings. */
export const OTHERS_NAMES = new Map([
  ['bootstrapServers', 'brokers'],
  ['applicationId', 'appId'],
  ['groupId', 'appId'],
]);

/** Refuses an option that `where` does not have: from JavaScript, a misspelt one would silently do nothing. */
export function checkOptionNames(
  options: unknown = {},
  where = 'createApp()',
  known: readonly string[] = [...Object.keys(SETTINGS), ...Object.keys(OTHER_OPTIONS)],
): void {
  if (typeof options !== 'object' || options === null || isThenable(options)) {
    throw new WeirError(
      'WEIR_BAD_SETTING',
      `${where} got ${sortOf(options)} for its options: { ${known.join(', ')} }.`,
    );
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const advice = didYouMean(OTHERS_NAMES.get(unknown) ?? unknown, known) || ` The options are ${known.join(', ')}.`;
  throw new WeirError('WEIR_BAD_SETTING', `${where} has no option ${quote(unknown)}.${advice}`);
}
