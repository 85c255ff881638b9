import { quote, WeirError } from '../../core/errors.js';
import { closest } from '../../core/spelling.js';
import type { AppOptions } from '../options.js';
import { PEER_SETTINGS, readPeerOptions } from '../peers/options.js';
import { OTHERS_NAMES } from './option-names.js';
import { SECURITY_SETTINGS, securityOptions, type SecuritySettings } from './security.js';
import { variableOf } from './spellings.js';
import { readSettings, SETTINGS, type Settings } from './table.js';

type Environment = Readonly<Record<string, string | undefined>>;

/**
 * Refuses a `WEIR_` variable that is a slip for one of these settings. Others may be the user's own, or those that
 * Kubernetes makes for a service called weir.
 */
export function checkVariables(env: Environment, names: readonly string[]): void {
  for (const variable of Object.keys(env)) {
    if (!/^WEIR_/i.test(variable) || !env[variable] || names.some((name) => variableOf(name) === variable)) continue;
    const slip = closest(variable.slice('WEIR_'.length), [...names, ...OTHERS_NAMES.keys()]);
    if (slip === undefined) continue;
    const meant = variableOf(OTHERS_NAMES.get(slip) ?? slip);
    throw new WeirError('WEIR_BAD_SETTING', `there is no variable ${quote(variable)}. Did you mean ${meant}?`);
  }
}

/** One that is empty counts as unset, and so does the `WEIR_PORT` that Kubernetes makes for a service called weir. */
export function variableIn(env: Environment, name: string): string | undefined {
  const value = env[variableOf(name)];
  return !value || (name === 'port' && value.startsWith('tcp://')) ? undefined : value;
}

function settingsFromEnv(env: Environment): Settings {
  // The command's WEIR_WORKERS would pass for a slip of WEIR_BROKERS.
  checkVariables(env, [...Object.keys({ ...SETTINGS, ...SECURITY_SETTINGS, ...PEER_SETTINGS }), 'workers']);
  return readSettings((name) => variableIn(env, name), variableOf);
}

function securityFromEnv(env: Environment): SecuritySettings {
  return Object.fromEntries(
    Object.entries(SECURITY_SETTINGS).flatMap(([name, { read }]) => {
      const given = env[variableOf(name)];
      return given ? [[name, read(given, variableOf(name))]] : [];
    }),
  );
}

/**
 * The options for `createApp` that the `WEIR_` variables give, such as `WEIR_BROKERS` and `WEIR_STATE_DIR`.
 *
 * @example
 * const app = createApp(topology, { ...optionsFromEnv(), logger });
 */
export function optionsFromEnv(env: Readonly<Record<string, string | undefined>> = process.env): AppOptions {
  const { brokers, ...settings } = settingsFromEnv(env);
  const peers = readPeerOptions((name) => variableIn(env, name), variableOf);
  const security = securityOptions(securityFromEnv(env), variableOf);
  if (brokers !== undefined) return { brokers, ...settings, ...security, ...(peers && { peers }) };
  throw new WeirError(
    'WEIR_BAD_SETTING',
    'WEIR_BROKERS is not set. Give brokers as host:port, such as localhost:9092.',
  );
}
