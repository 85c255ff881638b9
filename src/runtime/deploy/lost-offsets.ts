import { isWeirError, quote, WeirError } from '../../core/errors.js';
import type { Log } from '../../log/log.js';
import { partitionsIn } from '../../log/partitions.js';
import type { Plan, Stage } from '../../topology/plan.js';
import type { Environment } from '../environment.js';
import { backlogOf } from '../lag/backlog.js';
import { upstreamOf } from '../lag/upstream.js';
import { changelogName, topicName } from './naming.js';

type Cluster = Pick<Environment, 'log' | 'settings' | 'logger'>;

/**
 * If state has outlived the offsets of the input that made it, gives the topics that have no offsets, or throws unless
 * there is a policy for that. Without transactions it cannot tell: a crash in the first commit leaves the same traces.
 */
export async function lostOffsets(plan: Plan, cluster: Cluster): Promise<string[]> {
  const { log, settings } = cluster;
  const stateful = plan.stages.filter(({ stores }) => stores.length > 0);
  if (stateful.length === 0 || settings.guarantee !== 'exactly-once') return [];
  const committed = new Set((await log.allCommitted(settings.appId)).map(({ topic }) => topic));
  for (const stage of stateful) {
    const inputs = [stage, ...upstreamOf(stage, plan.stages)].flatMap((one) => one.inputs);
    // An upgrade may add an input or a repartition, so one without offsets proves nothing.
    const roots = inputs.filter(({ internal }) => internal !== 'repartition').map((spec) => topicName(spec, settings));
    if (roots.some((topic) => committed.has(topic))) continue;
    const store = await storeWithState(stage, cluster);
    if (store === undefined) continue;
    const unread = inputs.map((spec) => topicName(spec, settings)).filter((topic) => !committed.has(topic));
    if (!(await haveStableRecords(log, unread)) || (await isBeingRead(roots, cluster))) continue;
    if (settings.offsetReset === 'fail') throw offsetsLost(settings.appId, store, unread);
    const all = plan.stages.flatMap((one) => one.inputs).map((spec) => topicName(spec, settings));
    return all.filter((topic) => !committed.has(topic));
  }
  return [];
}

/** Commits the policy's offsets before any task starts, so that a partition which gets no input keeps them too. */
export async function replaceOffsets(topics: readonly string[], { log, settings, logger }: Cluster): Promise<void> {
  const { appId, offsetReset } = settings;
  const partitions = await partitionsIn(log, topics);
  const offsets = await log.listOffsets(partitions, offsetReset === 'latest' ? 'stable' : 'start');
  try {
    await log.setOffsets(
      appId,
      partitions.map((partition, i) => ({ ...partition, offset: offsets[i]!, metadata: '' })),
    );
    logger.warn({ topics, offsetReset }, "The group's offsets are gone, and are reset. The state is kept");
  } catch (error) {
    // Another instance has done it, and has joined.
    if (!isWeirError(error, 'WEIR_APP_RUNNING')) throw error;
  }
}

async function storeWithState({ stores }: Stage, { log, settings }: Cluster): Promise<string | undefined> {
  for (const store of stores) if (await haveStableRecords(log, [changelogName(store, settings)])) return store.name;
  return undefined;
}

/** Whether another instance is at work on them, or its first commit has taken effect since the offsets were listed. */
async function isBeingRead(topics: readonly string[], { log, settings: { appId } }: Cluster): Promise<boolean> {
  if ((await log.groupMembers(appId)).length > 0) return true;
  const offsets = await log.committed(appId, await partitionsIn(log, topics), { stable: true });
  return offsets === 'unstable' || offsets.some((offset) => offset !== undefined);
}

async function haveStableRecords(log: Log, topics: readonly string[]): Promise<boolean> {
  for (const partition of await partitionsIn(log, topics)) {
    if ((await backlogOf(log, [partition]))[0]!.lag > 0) return true;
  }
  return false;
}

function offsetsLost(appId: string, store: string, topics: readonly string[]): WeirError {
  const lines = [
    `the store ${quote(store)} has state, but the group ${quote(appId)} has no offsets for ${topics.map(quote).join(', ')}, ` +
      'so input could take effect twice. Offsets expire while an application is stopped, and are deleted with their ' +
      'topic. A topic that has replaced the input has none yet. Nothing was started or changed. The ways forward:',
    '- Run "weir reset", which deletes the state, so that it is built again from the input.',
    '- To keep the state and skip the input that is there, start once with offsetReset (--offset-reset) latest.',
    '- If no record in any of those topics has been processed, as in a new topic, start once with offsetReset earliest.',
  ];
  return new WeirError('WEIR_OFFSETS_LOST', lines.join('\n'));
}
