import type { Admin } from '../admin/topics/prepare-topics.js';
import { checkRenames } from '../admin/topics/required-topics.js';
import { securityOptions } from '../app/settings/security.js';
import { runtimeSettings } from '../app/settings/defaults.js';
import { flagOf, variableOf } from '../app/settings/spellings.js';
import { systemClock } from '../core/clock.js';
import type { Logger } from '../core/logger.js';
import type { Log } from '../log/log.js';
import { readingMatches } from '../runtime/deployment/matches.js';
import type { Graph } from '../topology/graph.js';
import { type Plan, plan as planOf } from '../topology/plan.js';
import type { Print } from './output.js';
import { appSettings, type CommandSettings } from './settings.js';
import { inertGraph, loadTopology } from './topology-module.js';
import { usage } from './usage.js';

/** What every command is given. */
export interface Invocation<Flags = unknown> {
  /** The path of the topology's module. */
  readonly module: string;
  readonly flags: Flags;
  readonly settings: CommandSettings;
  readonly logger: Logger;
  readonly print: Print;
}

/** A topology that is not running, and the cluster that it would run on. */
export interface Target extends Admin {
  readonly graph: Graph;
  readonly plan: Plan;
}

export async function withCluster<T>(invocation: Invocation, use: (target: Target) => Promise<T>): Promise<T> {
  if (invocation.settings.brokers === undefined) throw usage('give --brokers HOST:PORT, or set WEIR_BROKERS.');
  const declared = inertGraph(await loadTopology(invocation.module));
  const settings = runtimeSettings(invocation.settings, declared);
  checkRenames(planOf(declared), settings);
  const log = await connectTo(invocation, declared);
  try {
    const graph = await readingMatches(declared, log, settings);
    return await use({ graph, plan: planOf(graph), settings, log, clock: systemClock, logger: invocation.logger });
  } finally {
    await log.close();
  }
}

/** The Kafka client is loaded only here, so that a run from files starts without it. */
export async function connectTo(
  { flags, settings, logger }: Invocation,
  topology: { readonly name: string },
): Promise<Log> {
  const { connect } = await import('../app/create-app.js');
  const byFlag = (name: string): boolean => (flags as Readonly<Record<string, unknown>>)[name] !== undefined;
  // One that is missing is spelt as the rest of the login is.
  const loginByFlags = Object.keys(settings).some((name) => name.startsWith('sasl') && byFlag(name));
  const spell = (name: string): string =>
    ((name in settings ? byFlag(name) : loginByFlags) ? flagOf : variableOf)(name);
  return connect(
    { ...appSettings(settings), ...securityOptions(settings, spell), brokers: settings.brokers!, logger },
    topology,
  );
}
