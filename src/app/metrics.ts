import { AggregatorRegistry } from 'prom-client';
import type { Snapshot } from './snapshot.js';

type Sample = readonly [value: number, labels?: Readonly<Record<string, string | number>>, suffix?: string];
type Sampler = (snapshot: Snapshot) => readonly Sample[];
type Metric = readonly [help: string, samples: Sampler];

function total(field: keyof Snapshot['totals']): Sampler {
  return ({ totals }) => [[totals[field]]];
}

function byNode(field: 'in' | 'out' | 'failed'): Sampler {
  return ({ nodes }) => nodes.map((node) => [node[field], { node: node.name }]);
}

function byStore(field: 'bytes' | 'hits' | 'misses'): Sampler {
  return ({ stores }) => stores.map((one) => [one[field], { store: one.store, partition: one.partition }]);
}

function histogram(field: 'commitTimes' | 'delays'): Sampler {
  return ({ histograms }) => {
    const { within, count, ms } = histograms![field];
    return [
      ...within.map(([bound, some]): Sample => [some, { le: bound / 1000 }, '_bucket']),
      [count, { le: '+Inf' }, '_bucket'],
      [ms / 1000, {}, '_sum'],
      [count, {}, '_count'],
    ];
  };
}

/** One that has buckets is a histogram, one whose name ends in `_total` a counter, and any other a gauge. */
const METRICS: Readonly<Record<string, Metric>> = {
  weir_ready: ['1 while all tasks are restored and running', ({ state }) => [[Number(state === 'running')]]],
  weir_disconnected: [
    '1 while Kafka has not answered for longer than the session timeout',
    ({ state }) => [[Number(state === 'disconnected')]],
  ],
  weir_slow_calls: [
    'Calls that have not answered for 30 seconds',
    ({ slowCalls }) => slowCalls.map(({ count, task, node }) => [count, { task, node }]),
  ],
  weir_sink_outages: [
    'Tasks whose sink is failing',
    ({ tasks }) => tasks.flatMap(({ id, outage }) => (outage ? [[1, { task: id, sink: outage.sink }]] : [])),
  ],
  weir_tasks: [
    'Tasks, by state',
    ({ tasks }) =>
      ['waiting', 'restoring', 'running', 'standby'].map((state) => [
        tasks.filter((task) => task.state === state).length,
        { state },
      ]),
  ],
  weir_lag_records: [
    'Committed input that has not been processed',
    ({ inputs }) => inputs.map(({ lag, topic, partition }) => [lag, { topic, partition }]),
  ],
  weir_event_time_lag_seconds: [
    "How far a task's event time is behind the wall clock",
    ({ tasks, wallTime }) =>
      tasks.flatMap(({ id, time }): Sample[] => (time === undefined ? [] : [[(wallTime - time) / 1000, { task: id }]])),
  ],
  weir_records_ahead_total: ['Records whose timestamps were too far ahead to move time', total('recordsAhead')],
  weir_records_in_total: ['Records that entered a node', byNode('in')],
  weir_records_out_total: ['Records that a node passed on or wrote', byNode('out')],
  weir_records_dropped_total: [
    'Records that a node dropped, by reason',
    ({ nodes }) =>
      nodes.flatMap(({ dropped, name }) =>
        Object.entries(dropped).map(([reason, count]): Sample => [count, { node: name, reason }]),
      ),
  ],
  weir_records_failed_total: ['Records that failed in a node', byNode('failed')],
  weir_records_unmatched_total: [
    'Records that found no partner in a join when they came, by reason',
    ({ unmatched = [] }) => unmatched.map(({ count, ...labels }) => [count, labels]),
  ],
  weir_commit_seconds: ['How long commits took', histogram('commitTimes')],
  weir_end_to_end_seconds: ["From the event time of each commit's oldest result to that commit", histogram('delays')],
  weir_commit_failures_total: ['Commits that failed, whose work was done again', total('failedCommits')],
  weir_rebalances_total: ['Times that the group was joined', total('rebalances')],
  weir_records_restored_total: ['Records copied from changelogs and global tables', total('restoredRecords')],
  weir_restore_lag_records: [
    'Offsets that the restores under way have yet to read',
    ({ restore }) => [[restore.total - restore.done]],
  ],
  weir_standby_lag_records: [
    'Changelog offsets that a standby has yet to read',
    ({ tasks }) =>
      tasks.flatMap(({ state, lag, id }): Sample[] =>
        state === 'standby' && lag !== undefined ? [[lag, { task: id }]] : [],
      ),
  ],
  weir_store_bytes: ['About how much disk a store takes', byStore('bytes')],
  weir_store_cache_hits_total: ['Reads that memory answered', byStore('hits')],
  weir_store_cache_misses_total: ['Reads that went to the disk', byStore('misses')],
};

/** In Prometheus's text format. With several workers, each sample has the label `worker`. */
export function metricsText(workers: readonly (Snapshot | undefined)[]): Promise<string> {
  const metrics = Object.entries(METRICS).map(([name, [help, samplesOf]]) => {
    // A worker that gives no answer must set off the alert, not drop out of it.
    const ofSilent: Sample[] = name === 'weir_ready' ? [[0]] : [];
    const values = workers.flatMap((snapshot, worker) =>
      (snapshot ? samplesOf(snapshot) : ofSilent).map(([value, labels, suffix = '']) => ({
        value,
        metricName: name + suffix,
        labels: { ...labels, ...(workers.length > 1 && { worker }) },
      })),
    );
    const hasBuckets = values.some(({ metricName }) => metricName !== name);
    const type = hasBuckets ? 'histogram' : name.endsWith('_total') ? 'counter' : 'gauge';
    return { name, help, type, values, aggregator: 'sum' };
  });
  return AggregatorRegistry.aggregate([metrics.filter(({ values }) => values.length > 0)]).metrics();
}
