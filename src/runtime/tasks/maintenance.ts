import { unlessAborted } from '../../core/abort.js';
import { sleep } from '../../core/clock.js';
import { isWeirError, reasonOf } from '../../core/errors.js';
import type { Position } from '../../log/log.js';
import type { TaskSpec } from '../deployment/deployment.js';
import { carriedTopicName, type Naming } from '../deployment/naming.js';
import { requireSameMatches, requireSameTopics } from '../deployment/topic-ids.js';
import type { Environment } from '../environment.js';
import { retryWhileUnavailable } from '../retry.js';
import { leastBudget } from '../memory.js';
import { requireSoundDisk } from '../recovery.js';
import { storeKey } from '../../state/store-key.js';
import type { Task } from '../processing/task.js';

// Chores that go on beside the tasks, until the signal aborts.

const TOPIC_CHECK_MS = 5000;
const DISK_CHECK_MS = 5000;
/** A task that has moved away often comes back, as after a rolling restart. */
const KEEP_UNUSED_MS = 600_000;

/** No error, since a worker that has inherited its peers' tasks is the last that should stop. */
export function warnOfMemory({ logger, settings }: Environment, tasks: readonly TaskSpec[]): void {
  const partitions = tasks.flatMap(({ inputs }) => inputs).length;
  const needed = leastBudget(partitions);
  if (needed <= settings.memoryBytes) return;
  logger.warn(
    { partitions, needed: `${Math.ceil(needed / 2 ** 20)}MB` },
    'This worker reads too many partitions to stay within its memory budget. Raise memory (--memory), or run more instances',
  );
}

/** Deletes what has been consumed from internal topics. A failure only costs the broker space. */
export async function purgeConsumed(env: Environment, tasks: () => Task[], signal: AbortSignal): Promise<void> {
  const { clock, log, logger, settings, deployment } = env;
  if (
    deployment.ledger.topics.every(({ placed }) => !placed) &&
    !deployment.plan.topics.some((topic) => topic.internal)
  )
    return;
  let purged = '[]';
  for (;;) {
    await sleep(clock, Math.min(1000, settings.purgeIntervalMs), signal);
    const consumed = tasks().flatMap((task) => consumedBy(task, settings));
    if (JSON.stringify(consumed) === purged) continue;
    try {
      await unlessAborted(log.deleteRecords(consumed), signal);
      purged = JSON.stringify(consumed);
    } catch (error) {
      signal.throwIfAborted();
      // On such a broker they go by their retention, which the start has checked.
      if (isWeirError(error, 'WEIR_BROKER_TOO_OLD')) return;
      logger.warn({ reason: reasonOf(error) }, 'Could not purge the repartition topics');
    }
    await sleep(clock, settings.purgeIntervalMs, signal);
  }
}

function consumedBy({ spec: { inputs, partition }, progress }: Task, naming: Naming): Position[] {
  return inputs.flatMap(({ spec, topic }, i) => {
    const { offset: read, carried, kept = read } = progress.inputs[i]!;
    if (carried) return { topic: carriedTopicName(spec, naming), partition, offset: carried.from };
    return spec.internal && kept ? { topic: topic.name, partition, offset: kept } : [];
  });
}

/** Rejects with `WEIR_TOPICS_CHANGED` once a topic or a changelog is no longer what was deployed, or a pattern has other topics. */
export async function watchTopics(env: Environment, signal: AbortSignal): Promise<never> {
  for (;;) {
    await retryWhileUnavailable(env, signal, () => requireSameTopics(env, { orGrown: true }));
    await retryWhileUnavailable(env, signal, () => requireSameMatches(env));
    await sleep(env.clock, TOPIC_CHECK_MS, signal);
  }
}

/** Rejects once a read has met damage, which without input no commit would notice. */
export async function watchDisk(env: Environment, signal: AbortSignal): Promise<never> {
  for (;;) {
    await sleep(env.clock, DISK_CHECK_MS, signal);
    requireSoundDisk(env);
  }
}

export async function dropUnusedStores(
  env: Environment,
  kept: readonly TaskSpec[],
  signal: AbortSignal,
): Promise<void> {
  const { storage, logger, deployment } = env;
  await sleep(env.clock, KEEP_UNUSED_MS, signal);
  const used = new Set([
    ...kept.flatMap(({ stage, partition }) => stage.stores.map(({ name }) => storeKey(name, partition))),
    ...deployment.plan.globals.map(({ store }) => storeKey(store.name, 0)),
  ]);
  for (const { name, partition } of storage.held()) {
    if (used.has(storeKey(name, partition))) continue;
    logger.info({ store: name, partition }, 'Deleting a store that is no longer kept here');
    await storage.drop(name, partition);
  }
}
