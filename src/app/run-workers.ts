import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { unlessAborted } from '../core/abort.js';
import { isWeirError, reasonOf } from '../core/errors.js';
import type { Graph } from '../topology/graph.js';
import { claimTasks } from '../admin/claim-tasks.js';
import { deploy } from '../admin/deploy/deploy.js';
import { survey } from '../admin/deploy/survey.js';
import { readingMatches } from '../runtime/deployment/matches.js';
import { requireSameMatches, requireSameTopics } from '../runtime/deployment/topic-ids.js';
import type { Environment } from '../runtime/environment.js';
import { planInPlace } from '../admin/keys/adopt.js';
import { retryWhileUnavailable } from '../runtime/retry.js';
import { watchForRefresh } from '../admin/refresh.js';
import { takeOver } from '../admin/takeover/take-over.js';
import { runWorker, type WorkerControl } from '../runtime/tasks/worker.js';

/** The instance that the workers run for. */
export interface Owner extends Omit<WorkerControl, 'stays'> {
  readonly graph: Graph;
  readonly instanceId: string | undefined;
  /** Aborts once it has closed everything. */
  readonly ended: AbortSignal;
}

/**
 * Deploys the topology and runs a worker, and does both again whenever the topics change. It only ever rejects: with a
 * failure, or with the reason for stopping.
 */
export async function runWorkers(
  given: Omit<Environment, 'deployment' | 'processId' | 'claimTasks' | 'watchForRefresh'>,
  owner: Owner,
): Promise<never> {
  const { graph, instanceId, stopping, ended } = owner;
  const { storage, logger } = given;
  const cluster = { ...given, ended };
  const processId = instanceId === undefined ? storage.processId : idOf(instanceId, basename(storage.directory));
  // Until a broker has answered, silence is more likely a wrong address than an outage.
  await unlessAborted(given.log.clusterId(), stopping);
  const plan = await retryWhileUnavailable(cluster, stopping, () =>
    readingMatches(graph, given.log, given.settings).then((found) => planInPlace(found, given.log, given.settings)),
  );
  await retryWhileUnavailable(cluster, stopping, () => takeOver(plan, cluster, stopping));
  for (;;) {
    const deployment = await retryWhileUnavailable(cluster, stopping, () => deploy(graph, cluster));
    const env = { ...given, deployment, processId, claimTasks, watchForRefresh };
    let reason = await runWorker(env, { ...owner, stays: instanceId !== undefined });
    if (isWeirError(reason, 'WEIR_UNKNOWN_TOPIC')) {
      // The topic may be back already. If not, the checks of a start can say what went with it.
      const explain = (): Promise<unknown> =>
        requireSameTopics(env)
          .then(() => requireSameMatches(env))
          .then(() => survey(graph, cluster));
      await retryWhileUnavailable(cluster, stopping, explain).catch((error: unknown) => (reason = error));
    }
    if (!isWeirError(reason, 'WEIR_TOPICS_CHANGED')) throw reason;
    logger.info({ reason: reasonOf(reason) }, 'Deploying the topology again');
  }
}

function idOf(instanceId: string, slot: string): number {
  return parseInt(createHash('sha256').update(`${slot} ${instanceId}`).digest('hex').slice(0, 13), 16);
}
