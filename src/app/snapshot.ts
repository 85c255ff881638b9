import { unlessAborted } from '../core/abort.js';
import type { Counters, RecentError } from '../runtime/counters.js';
import type { Worker } from '../runtime/tasks/worker.js';
import type { Graph } from '../topology/graph.js';
import type { AppStatus } from './status.js';

/** All that one worker tells about itself, for metrics and the console. It is plain data, and no public interface. */
export interface Snapshot extends AppStatus {
  readonly wallTime: number;
  readonly address: string | undefined;
  readonly edges: readonly { readonly from: string; readonly to: string; readonly count: number }[];
  /** Those whose lag is known. */
  readonly inputs: readonly {
    readonly task: string;
    readonly topic: string;
    readonly partition: number;
    readonly lag: number;
  }[];
  readonly stores: readonly StoreSnapshot[];
  readonly totals: Pick<Counters, 'commits' | 'failedCommits' | 'rebalances' | 'restoredRecords' | 'recordsAhead'> & {
    readonly commitMs: number;
  };
  /** A worker of an earlier release has neither this nor the next. */
  readonly histograms?: Pick<Counters, 'commitTimes' | 'delays'>;
  /** Records that found no partner in a join when they came. */
  readonly unmatched?: readonly { readonly node: string; readonly reason: string; readonly count: number }[];
  readonly errors: readonly RecentError[];
}

interface StoreSnapshot {
  readonly store: string;
  readonly partition: number;
  readonly bytes: number;
  readonly hits: number;
  readonly misses: number;
}

const LAG_WAIT_MS = 1000;

export async function takeSnapshot(
  status: AppStatus,
  graph: Graph,
  counters: Counters,
  worker: Worker | undefined,
): Promise<Snapshot> {
  const { commits, commitTimes, delays, failedCommits, rebalances, restoredRecords, recordsAhead } = counters;
  // Before any wait, so that all the counts are of one moment.
  const counted = {
    ...status,
    wallTime: worker?.env.wallClock.now() ?? 0,
    address: worker?.env.settings.address,
    edges: graph.nodes.flatMap(({ id, label }) =>
      [...counters.nodes[id]!.passed].map(([child, { count }]) => ({
        from: label,
        to: graph.nodes[child]!.label,
        count,
      })),
    ),
    totals: { commits, commitMs: commitTimes.ms, failedCommits, rebalances, restoredRecords, recordsAhead },
    histograms: { commitTimes, delays },
    unmatched: unmatchedIn(graph, counters),
    errors: [...counters.recentErrors],
  };
  const [inputs, stores] = worker ? await Promise.all([lagsOf(worker), storesOf(worker)]) : [[], []];
  return { ...counted, inputs, stores };
}

export function unmatchedIn(graph: Graph, counters: Counters): NonNullable<Snapshot['unmatched']> {
  return graph.nodes.flatMap(({ id, label: node }) =>
    [...counters.nodes[id]!.missed].flatMap(([reason, { count }]) =>
      reason !== 'filtered' && count > 0 ? { node, reason, count } : [],
    ),
  );
}

/** It asks the broker, because a task that is stuck has stopped reading, and does not see its input grow. */
async function lagsOf({ env, manager, contact }: Worker): Promise<Snapshot['inputs']> {
  const inputs = [...manager.tasks].flatMap(({ spec, inputs }) => inputs.map((input) => ({ task: spec.id, input })));
  if (inputs.length === 0 || contact.outage) return [];
  const partitions = inputs.map(({ input: { topic, partition } }) => ({ topic, partition }));
  const ends = await unlessAborted(env.log.listOffsets(partitions, 'stable'), AbortSignal.timeout(LAG_WAIT_MS)).catch(
    () => undefined,
  );
  if (ends === undefined) return [];
  return inputs.map(({ task, input }, i) => ({ task, ...partitions[i]!, lag: Math.max(0, ends[i]! - input.position) }));
}

function storesOf({ manager }: Worker): Promise<StoreSnapshot[]> {
  const replicas = [
    ...[...manager.tasks].map((task) => task.replicas),
    ...manager.standbys.replicas.values(),
    manager.services.globals.replicas ?? [],
  ];
  return Promise.all(
    replicas.flat().map(async ({ spec, store, partitions }) => ({
      store: spec.name,
      partition: partitions[0]!.partition,
      bytes: await store.diskBytes().catch(() => 0),
      hits: store.cacheHits,
      misses: store.cacheMisses,
    })),
  );
}
