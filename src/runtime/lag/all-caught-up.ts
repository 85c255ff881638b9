import { unlessAborted } from '../../core/abort.js';
import { partitionsOf } from '../../log/partitions.js';
import type { Stage } from '../../topology/plan.js';
import { caughtUp } from './caught-up.js';
import { persist } from '../persist.js';
import type { Worker } from '../worker/worker.js';

/** Resolves once the whole application has committed the input that exists now, and this worker has the global tables. */
export async function allCaughtUp(worker: Worker, signal: AbortSignal): Promise<void> {
  await Promise.all([
    stagesCaughtUp(worker, worker.env.deployment.plan.stages, signal),
    globalsCaughtUp(worker, signal),
  ]);
  // The offsets show a commit before its rows are on the disk, and so before the status and the metrics do.
  await unlessAborted(Promise.resolve(worker.term?.commits.inFlight), signal);
}

export function stagesCaughtUp(
  { env }: Pick<Worker, 'env'>,
  stages: readonly Stage[],
  signal: AbortSignal,
): Promise<void> {
  // A commit of this worker's own is a reason to look at once.
  const pause = async (ms: number): Promise<void> => {
    const { commits } = env.counters;
    let elapsed = false;
    const cancel = env.clock.after(ms, () => {
      elapsed = true;
      env.activity.notify();
    });
    await env.activity.until(() => elapsed || env.counters.commits !== commits, signal).finally(cancel);
  };
  return caughtUp(env, stages, signal, { pause });
}

export async function globalsCaughtUp(worker: Worker, signal: AbortSignal): Promise<void> {
  const { env } = worker;
  const partitions = env.deployment.plan.globals.map(({ topic }) => env.deployment.topic(topic)).flatMap(partitionsOf);
  if (partitions.length === 0) return;
  const ends = await persist(env, signal, () => env.log.listOffsets(partitions, 'end'));
  const reached = (): boolean =>
    worker.term?.globals?.flatMap(({ strands }) => strands).every(({ offset }, i) => offset >= ends[i]!) ?? false;
  await env.activity.until(reached, signal);
}
