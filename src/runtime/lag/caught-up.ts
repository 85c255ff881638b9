import { backoff, sleep } from '../../core/clock.js';
import type { Partition } from '../../log/log.js';
import type { Stage } from '../../topology/plan.js';
import { decodeMetadata } from '../commit/offset-metadata.js';
import type { Environment } from '../environment.js';
import { persist } from '../persist.js';

interface Waiting {
  /** Waits between two looks at the offsets. */
  readonly pause?: (ms: number) => Promise<void>;
  /** Whether what a `source` has fetched counts as input. */
  readonly sources?: boolean;
}

/**
 * Resolves once these stages, wherever their tasks run, have committed all the input that they have now, and all that
 * it makes them send to each other.
 */
export async function caughtUp(
  env: Environment,
  stages: readonly Stage[],
  signal: AbortSignal,
  { pause = (ms) => sleep(env.clock, ms, signal), sources = false }: Waiting = {},
): Promise<void> {
  const { deployment, log } = env;
  const written = new Set(stages.flatMap((stage) => stage.outputs).map((spec) => deployment.topic(spec).name));
  const inputs = deployment.tasks
    .filter((task) => stages.includes(task.stage))
    .flatMap(({ inputs, partition }) =>
      inputs
        .filter(({ spec }) => sources || spec.internal !== 'source')
        .map(({ topic }) => ({ topic: topic.name, partition })),
    );
  const fed = inputs.filter(({ topic }) => written.has(topic));

  // Each round takes a record one topic further, and it passes each at most once unless the topology loops.
  const rounds = 1 + new Set(fed.map(({ topic }) => topic)).size;
  let before: string | undefined;
  for (let round = 0; round < rounds && inputs.length > 0; round++) {
    const partitions = round === 0 ? inputs : fed;
    // The high watermark, because the last stable offset trails a transaction that has only just committed.
    const ends = await persist(env, signal, () => log.listOffsets(partitions, 'end'));
    const fedEnds = ends.filter((_, i) => written.has(partitions[i]!.topic)).join();
    if (fedEnds === before) return;
    before = fedEnds;
    await reach(env, partitions, ends, signal, pause);
  }
}

async function reach(
  env: Environment,
  partitions: readonly Partition[],
  ends: readonly number[],
  signal: AbortSignal,
  pause: (ms: number) => Promise<void>,
): Promise<void> {
  const { log, settings } = env;
  const starts = await persist(env, signal, () => log.listOffsets(partitions, 'start'));
  let waiting = partitions.map((at, i) => ({ at, end: ends[i]!, empty: starts[i]! >= ends[i]! }));
  for (let attempt = 0; ; attempt++) {
    const asked = waiting.map(({ at }) => at);
    const offsets = await persist(env, signal, () => log.committed(settings.appId, asked, { stable: false }));
    waiting = waiting.filter(({ end, empty }, i) => {
      const committed = offsets === 'unstable' ? undefined : offsets[i];
      if (committed === undefined) return !empty;
      return committed.offset === end ? decodeMetadata(committed).note?.busy : committed.offset < end;
    });
    if (waiting.length === 0) return;
    await pause(backoff(attempt, 2, 100));
  }
}
