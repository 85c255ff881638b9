import { quote, WeirError } from '../core/errors.js';
import { isThenable } from '../core/pending.js';
import { closest, didYouMean } from '../core/spelling.js';
import type { RuntimeSettings } from '../runtime/settings.js';
import { sortOf } from '../serde/refusal.js';
import type { Graph } from '../topology/graph.js';
import type { AppOptions } from './options.js';
import { PEER_SETTINGS, readPeerOptions } from './peers/options.js';
import { SECURITY_SETTINGS, securityOptions, type SecuritySettings } from './security.js';
import {
  addresses,
  duration,
  errorPolicy,
  name,
  names,
  oneOf,
  type Reader,
  renames,
  size,
  text,
  whole,
} from './setting-types.js';

export interface Setting<T = unknown> {
  readonly read: Reader<T>;
  /** What stands for its value in the command's help. */
  readonly value: string;
  readonly help: string;
  /** Whether its flag may be given more than once. `read` then gets them all. */
  readonly repeats?: boolean;
}

export const DEFAULT_MEMORY_BYTES = 256 * 2 ** 20;

const setting = <T>(read: Reader<T>, value: string, help: string): Setting<T> => ({ read, value, help });
const slotNumber = whole(0, 9999);

/** The settings that can be given as text. Each has one name: option `stateDir`, flag `--state-dir`, `WEIR_STATE_DIR`. */
export const SETTINGS = {
  brokers: setting(addresses, 'host:port,...', 'the Kafka cluster'),
  appId: setting(name, 'name', "the consumer group, and the prefix of internal topics (default: the topology's name)"),
  stateDir: setting(text, 'path', 'where the stores are kept (default: ./state)'),
  slot: setting(
    (given, what) => (given === 'free' ? ('free' as const) : slotNumber(given, what)),
    'n|free',
    'the folder of the state directory to lock (default: 0)',
  ),
  instanceId: setting(text, 'name', "this instance's own lasting name; a restart then moves no task"),
  onError: setting(errorPolicy, 'policy', 'fail, skip or dead-letter:TOPIC (default: fail)'),
  guarantee: setting(oneOf('exactly-once', 'at-least-once'), 'kind', 'exactly-once (the default) or at-least-once'),
  offsetReset: setting(
    oneOf('fail', 'earliest', 'latest'),
    'policy',
    'if unread input or offsets are gone: fail (the default), earliest or latest',
  ),
  topic: { ...setting(renames, 'name=actual', 'renames a topic; may be repeated'), repeats: true },
  partitions: setting(whole(1, 10_000), 'n', 'creates missing input and output topics with this many partitions'),
  replicationFactor: setting(whole(1, 100), 'n', "of the topics that weir creates (default: the cluster's)"),
  standbys: setting(whole(0, 100), 'n', "copies of each task's state on other instances (default: 0)"),
  memory: setting(size(4), 'size', 'the budget for caches, queues and buffers (default: 256MB)'),
  commitInterval: setting(duration(0), 'time', 'the longest time between commits (default: 100ms)'),
  sessionTimeout: setting(
    duration(100),
    'time',
    'how long an instance may be silent before its tasks move (default: 10s)',
  ),
  transactionTimeout: setting(duration(100), 'time', 'how long one commit may take (default: 10s)'),
  compression: setting(
    oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd'),
    'codec',
    'none (the default), gzip, snappy, lz4 or zstd',
  ),
  acceptChanges: {
    ...setting(names, 'name,...', 'lets an upgrade change or remove these stores, whatever they hold'),
    repeats: true,
  },
} satisfies { readonly [Name in keyof AppOptions]?: Setting };

/** The options that cannot be given as text. */
const OTHER_OPTIONS: Record<Exclude<keyof AppOptions, keyof typeof SETTINGS> | 'deps', true> = {
  peers: true,
  ssl: true,
  sasl: true,
  logger: true,
  deps: true,
};

/** What other Kafka clients call our settings. */
const OTHERS_NAMES = new Map([
  ['bootstrapServers', 'brokers'],
  ['applicationId', 'appId'],
  ['groupId', 'appId'],
]);

export type SettingName = keyof typeof SETTINGS;
export type Settings = { readonly [Name in SettingName]?: ReturnType<(typeof SETTINGS)[Name]['read']> };

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function variableOf(name: string): string {
  return `WEIR_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

/** Checks those that `find` has. `spell` gives the name by which the user knows each. */
export function readSettings(find: (name: SettingName) => unknown, spell = (name: string): string => name): Settings {
  return Object.fromEntries(
    (Object.keys(SETTINGS) as SettingName[]).flatMap((name) => {
      const given = find(name);
      return given === undefined ? [] : [[name, SETTINGS[name].read(given, spell(name))]];
    }),
  );
}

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

/**
 * Refuses a `WEIR_` variable that is a slip for one of these settings. Others may be the user's own, or those that
 * Kubernetes makes for a service called weir.
 */
export function checkVariables(env: Readonly<Record<string, string | undefined>>, names: readonly string[]): void {
  for (const variable of Object.keys(env)) {
    if (!/^WEIR_/i.test(variable) || !env[variable] || names.some((name) => variableOf(name) === variable)) continue;
    const slip = closest(variable.slice('WEIR_'.length), [...names, ...OTHERS_NAMES.keys()]);
    if (slip === undefined) continue;
    const meant = variableOf(OTHERS_NAMES.get(slip) ?? slip);
    throw new WeirError('WEIR_BAD_SETTING', `there is no variable ${quote(variable)}. Did you mean ${meant}?`);
  }
}

/** One that is empty counts as unset, and so does the `WEIR_PORT` that Kubernetes makes for a service called weir. */
export function variableIn(env: Readonly<Record<string, string | undefined>>, name: string): string | undefined {
  const value = env[variableOf(name)];
  return !value || (name === 'port' && value.startsWith('tcp://')) ? undefined : value;
}

export function settingsFromEnv(env: Readonly<Record<string, string | undefined>>): Settings {
  // The command's WEIR_WORKERS would pass for a slip of WEIR_BROKERS.
  checkVariables(env, [...Object.keys({ ...SETTINGS, ...SECURITY_SETTINGS, ...PEER_SETTINGS }), 'workers']);
  return readSettings((name) => variableIn(env, name), variableOf);
}

function securityFromEnv(env: Readonly<Record<string, string | undefined>>): SecuritySettings {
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

export function runtimeSettings(settings: Settings, graph: Graph): RuntimeSettings {
  const commitIntervalMs = settings.commitInterval ?? 100;
  return {
    appId: settings.appId ?? graph.name,
    guarantee: settings.guarantee ?? 'exactly-once',
    onError: settings.onError ?? graph.onError ?? 'fail',
    offsetReset: settings.offsetReset ?? 'fail',
    commitIntervalMs,
    idleCommitMs: commitIntervalMs / 5,
    purgeIntervalMs: 30_000,
    sessionTimeoutMs: settings.sessionTimeout ?? 10_000,
    transactionTimeoutMs: settings.transactionTimeout ?? 10_000,
    standbys: settings.standbys ?? 0,
    acceptableLag: 10_000,
    memoryBytes: settings.memory ?? DEFAULT_MEMORY_BYTES,
    partitions: settings.partitions,
    replicationFactor: settings.replicationFactor,
    topics: new Map(Object.entries(settings.topic ?? {})),
    acceptChanges: settings.acceptChanges,
    address: undefined,
  };
}
