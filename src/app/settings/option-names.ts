import { knownOptions } from '../../core/known-options.js';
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

/** Those of `createApp`. */
export const APP_OPTIONS: readonly string[] = [...Object.keys(SETTINGS), ...Object.keys(OTHER_OPTIONS)];

export function checkOptionNames(options: object | undefined, where: string, known: readonly string[]): void {
  knownOptions('WEIR_BAD_SETTING', options as Record<string, unknown> | undefined, where, known, OTHERS_NAMES);
}
