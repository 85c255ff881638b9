import { statSync } from 'node:fs';
import { flagOf } from '../app/settings/spellings.js';
import { quote } from '../core/errors.js';
import type { InputFlags } from './input/lanes.js';
import type { Invocation } from './invocation.js';
import { stopSignal } from './signals.js';
import { usage } from './usage.js';
import { runWorkers } from './workers.js';

export interface RunFlags extends Partial<InputFlags> {
  readonly writeSinks?: boolean;
  readonly brokers?: string;
  readonly workers?: string;
  /** Given by the parent to each process of `--workers`. */
  readonly workerIndex?: string;
  /** Likewise: the private directory in which they find each other. */
  readonly workerSockets?: string;
}

/** `weir run`: from files, as a service, or as the parent of several services. Gives the exit status. */
export async function run(invocation: Invocation<RunFlags>): Promise<number> {
  const { flags, settings, logger } = invocation;
  if (flags.input !== undefined) {
    if (flags.brokers !== undefined) {
      throw usage('--input runs without Kafka, so it does not go with --brokers. "weir send" writes files to Kafka.');
    }
    if (flags.workers !== undefined && settings.workers !== 1) throw usage('--workers needs --brokers, not --input.');
    const { runFiles } = await import('./files/run-files.js');
    await runFiles({ ...invocation, flags: { ...flags, input: flags.input } });
    return 0;
  }
  if (settings.brokers === undefined) {
    throw usage('give --input FILE to run on a file, or --brokers HOST:PORT (or WEIR_BROKERS) to run on Kafka.');
  }
  if (settings.final && !settings.untilCaughtUp)
    throw usage('--final ends a bounded run, so it needs --until-caught-up.');
  if (settings.pages !== undefined) {
    if (settings.port === undefined) throw usage('--pages serves files over HTTP, so it needs --port.');
    if (!statSync(settings.pages, { throwIfNoEntry: false })?.isDirectory())
      throw usage(`--pages is ${quote(settings.pages)}, which is no folder.`);
  }
  const aboutFiles = (['records', 'inputFormat', 'keySeparator'] as const).find((name) => flags[name] !== undefined);
  if (aboutFiles) throw usage(`${flagOf(aboutFiles)} says what a file holds, so it needs --input.`);

  const worker = flags.workerIndex === undefined ? undefined : Number(flags.workerIndex);
  const stop = stopSignal(worker !== undefined, logger);
  if (worker === undefined && (settings.workers ?? 1) > 1) return runWorkers(invocation, stop);
  const { runService } = await import('./run-service.js');
  const siblings = { index: worker ?? 0, count: settings.workers ?? 1, directory: flags.workerSockets ?? '' };
  await runService(invocation, stop, worker === undefined ? undefined : siblings);
  return 0;
}
