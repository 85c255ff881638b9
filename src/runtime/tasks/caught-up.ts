import { backoff } from '../../core/clock.js';
import type { Partition } from '../../log/log.js';
import { finiteInputs, type TaskSpec } from '../deployment/deployment.js';
import { carriedLag, decodeMetadata, isBusy } from '../offsets/offset-metadata.js';
import { retryWhileUnavailable } from '../retry.js';
import type { Worker } from './worker.js';

/** Resolves once all tasks, wherever they run, have committed the input that exists now, and what it makes them send. */
export async function inputCommitted(worker: Worker, signal: AbortSignal): Promise<void> {
  const { env } = worker;
  const { deployment, log } = env;
  const written = new Set(
    deployment.plan.stages.flatMap(({ outputs }) => outputs).map((spec) => deployment.topic(spec).name),
  );
  const inputs = finiteInputs(deployment);
  const fed = inputs.filter(({ topic }) => written.has(topic));

  // Each round takes a record one topic further, and it passes each at most once unless the topology loops.
  const rounds = 1 + new Set(fed.map(({ topic }) => topic)).size;
  let before: string | undefined;
  for (let round = 0; round < rounds && inputs.length > 0; round++) {
    const partitions = round === 0 ? inputs : fed;
    // The high watermark, because the last stable offset trails a transaction that has only just committed.
    const ends = await retryWhileUnavailable(env, signal, () => log.listOffsets(partitions, 'end'));
    const fedEnds = ends.filter((_, i) => written.has(partitions[i]!.topic)).join();
    if (fedEnds === before) return;
    before = fedEnds;
    await reach(worker, partitions, ends, signal);
  }
}

async function reach(worker: Worker, partitions: Partition[], ends: number[], signal: AbortSignal): Promise<void> {
  const { env } = worker;
  const { log, settings } = env;
  const starts = await retryWhileUnavailable(env, signal, () => log.listOffsets(partitions, 'start'));
  const taskOf = ({ topic, partition }: Partition): TaskSpec =>
    env.deployment.tasks.find(
      (task) => task.partition === partition && task.inputs.some((one) => one.topic.name === topic),
    )!;
  let waiting = partitions.map((at, i) => ({ at, end: ends[i]!, empty: starts[i]! >= ends[i]! }));
  for (let attempt = 0; ; attempt++) {
    const asked = waiting.map(({ at }) => at);
    const offsets = await retryWhileUnavailable(env, signal, () =>
      log.committed(settings.appId, asked, { stable: false }),
    );
    waiting = waiting.filter(({ at, end, empty }, i) => {
      if (hasEnded(worker, at)) return false;
      const committed = offsets === 'unstable' ? undefined : offsets[i];
      if (committed === undefined) return !empty;
      const { note, ...input } = decodeMetadata(committed);
      const reached = committed.offset - carriedLag(input);
      if (reached < end) return true;
      return isBusy(taskOf(at), note && { ...note, busy: note.busy && reached === end });
    });
    if (waiting.length === 0) return;
    await pause(worker, attempt, signal);
  }
}

/** Whether a partition's task has ended for good, so that it will get no further. */
function hasEnded({ manager }: Worker, { topic, partition }: Partition): boolean {
  return manager.tasks.some(
    (task) => task.ended && task.spec.partition === partition && task.inputs.some((input) => input.topic === topic),
  );
}

/** Waits between two looks at the progress. A commit of this worker's own is a reason to look again at once. */
export async function pause({ env }: Worker, attempt: number, signal: AbortSignal): Promise<void> {
  const { commits } = env.counters;
  let elapsed = false;
  const cancel = env.clock.after(backoff(attempt, 2, 100), () => {
    elapsed = true;
    env.activity.notify();
  });
  await env.activity.until(() => elapsed || env.counters.commits !== commits, signal).finally(cancel);
}
