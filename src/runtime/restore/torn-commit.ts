import { endKey } from '../commit/offset-metadata.js';
import { loadProgress, type Progress, sameProgress } from '../commit/progress.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Environment } from '../environment.js';
import { hasRecord } from '../lag/backlog.js';
import { persist } from '../persist.js';
import { markMoved, overtaken } from '../recovery.js';
import type { Replica } from './replica.js';

/**
 * Looks for committed state beyond the end that a restored task's offsets name. If those offsets were only out of date,
 * it throws, so that the task starts again. Otherwise it warns: a crash under `at-least-once` leaves the same traces.
 */
export async function checkForTornCommit(
  env: Environment,
  spec: TaskSpec,
  progress: Progress,
  replicas: readonly Replica[],
  signal: AbortSignal,
): Promise<void> {
  if (env.settings.guarantee !== 'exactly-once') return;
  for (const { topic, strands } of replicas) {
    const [end, { partition, offset }] = [progress.note?.ends.get(endKey(topic.id)), strands[0]!];
    // The one offset after the end is the commit's marker.
    if (end === undefined || offset <= end + 1) continue;
    const at = { topic: topic.name, partition };
    const ahead = await persist(env, signal, async () => {
      const [start] = await env.log.listOffsets([at], 'start');
      return hasRecord(env.log, at, Math.max(start!, end), offset);
    }).catch((error: unknown) => Promise.reject(markMoved(error)));
    if (!ahead) continue;
    const [now] = await loadProgress(env, [spec], true, signal);
    if (!sameProgress(progress, now!)) throw overtaken(spec.id);
    return env.logger.warn(
      { task: spec.id, changelog: topic.name, end },
      "A changelog has committed state that the group's offsets do not account for, so some input may take effect " +
        'twice. Unless the last run was at-least-once or a version with other inputs, the brokers have lost offsets, or ' +
        'another program has written there',
    );
  }
}
