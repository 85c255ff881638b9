import type { Clock } from '../core/clock.js';
import type { Logger } from '../core/logger.js';
import type { Origin } from '../core/record.js';
import type { Log, OffsetCommit } from '../log/log.js';
import type { Storage } from '../state/storage.js';
import type { Counters } from './counters.js';
import type { Deployment, TaskSpec } from './deployment/deployment.js';
import type { Ledger } from './deployment/ledger.js';
import type { Progress } from './offsets/progress.js';
import type { RuntimeSettings } from './settings.js';
import type { Notifier } from './notifier.js';
import type { Tracer } from './tracer.js';

export interface Claim {
  /** Of each task. */
  readonly progress: readonly Progress[];
  readonly ledger: Ledger;
}

/** Everything that one worker is given. Nothing in it changes while the worker runs. */
export interface Environment {
  readonly settings: RuntimeSettings;
  readonly deployment: Deployment;
  readonly log: Log;
  readonly storage: Storage;
  /** Names the worker in the group, and its transactional id. */
  readonly processId: number;
  /** Paces commits, retries and timeouts. */
  readonly clock: Clock;
  /** What the topology takes for the time of day. A test moves it by hand, and commits do not wait for it. */
  readonly wallClock: Clock;
  readonly logger: Logger;
  readonly counters: Counters;
  /** Only where OpenTelemetry is set up. */
  readonly tracer?: Tracer | undefined;
  /** Notified whenever a task, a commit or the worker's state may have changed. */
  readonly activity: Notifier;
  /** What comes between being given tasks and running them. */
  readonly claimTasks: (
    env: Environment,
    tasks: readonly TaskSpec[],
    commitOffsets: (offsets: readonly OffsetCommit[]) => Promise<void>,
    signal: AbortSignal,
  ) => Promise<Claim>;
  /** Rejects once the application must be deployed again, for work that has been asked of it from outside. */
  readonly watchForRefresh: (env: Environment, signal: AbortSignal) => Promise<never>;
  /** Says where a record came from, for a message. */
  readonly placeOf: (origin: Origin) => string;
  /** Follows the warning of a record that is ahead of the clock. */
  readonly aheadAdvice?: string;
  /** If given, a bad record halts only its own task, and ending the application is left to this. */
  readonly onHalt?: (error: Error, origin: Origin) => void;
}

/** A worker's name on the broker, both as a static member and as a transactional producer. */
export function processName(appId: string, processId: number): string {
  return `${appId}-${processId.toString(16).padStart(13, '0')}`;
}

/** Undefined unless the name is that of one of this application's workers. */
export function processIdOf(appId: string, name: string): number | undefined {
  const processId = Number.parseInt(name.slice(appId.length + 1), 16);
  return processId >= 0 && processName(appId, processId) === name ? processId : undefined;
}
