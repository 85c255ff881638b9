import type { Origin } from '../../core/record.js';
import type { Log } from '../../log/log.js';
import { stagesCaughtUp } from '../../runtime/lag/all-caught-up.js';
import type { Worker } from '../../runtime/worker/worker.js';
import type { Stage } from '../../topology/plan.js';
import { overriding } from './overriding.js';

/** A join may wait for ever for what a halted task owes it. */
const PATIENCE_MS = 10_000;

/**
 * The records at which tasks have halted. A service ends at the first, and its next start carries on with the earlier
 * records that are still between two stages. A run from files has no next start, so it lets the other tasks finish.
 */
export class Halts {
  readonly #all: { readonly error: Error; readonly origin: Origin }[] = [];
  readonly #tired = new AbortController();
  #waiting: AbortSignal | undefined;

  readonly note = (error: Error, origin: Origin): void => {
    if (this.#all.push({ error, origin }) === 1) setTimeout(() => this.#tired.abort(error), PATIENCE_MS).unref();
  };

  /** The error of the earliest. One with no line is behind a repartition, so it came from before any that has one. */
  first(lineOf: (origin: Origin) => number | undefined): Error | undefined {
    return this.#all.toSorted((a, b) => (lineOf(a.origin) ?? 0) - (lineOf(b.origin) ?? 0))[0]?.error;
  }

  /** Resolves once each task of these stages has committed all its input, or all before the record that halted it. */
  async settle({ env, crew }: Worker, stages: readonly Stage[], signal: AbortSignal): Promise<void> {
    const committed: Log['committed'] = async (group, partitions, options) => {
      const ended = [...crew.tasks.values()].flatMap((task) => (task.halted && task.settled ? task.inputs : []));
      const offsets = await env.log.committed(group, partitions, options);
      if (offsets === 'unstable') return offsets;
      return partitions.map((at, i) =>
        ended.some(({ topic, partition }) => topic === at.topic && partition === at.partition)
          ? { ...at, offset: Infinity, metadata: '' }
          : offsets[i],
      );
    };
    this.#waiting ??= AbortSignal.any([signal, this.#tired.signal]);
    await stagesCaughtUp({ env: { ...env, log: overriding(env.log, { committed }) } }, stages, this.#waiting);
  }
}
