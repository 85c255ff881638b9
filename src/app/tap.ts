import { ignoringAbort } from '../core/abort.js';
import { sleep, systemClock } from '../core/clock.js';
import { quote, WeirError } from '../core/errors.js';
import type { Origin } from '../core/record.js';
import { didYouMean } from '../core/spelling.js';
import type { Change } from '../operators/change.js';
import { Undecoded } from '../operators/payloads.js';
import type { Counters, RecentError } from '../runtime/counters.js';
import type { DropTally, Tally, Tapped, TapListener } from '../runtime/tally.js';
import { jsonExcerpt } from '../serde/json-form.js';
import type { Graph, Node } from '../topology/graph.js';
import { explanationOf } from './drop-reasons.js';
import { nodeStatuses } from './status.js';

/** One record at a node. Its key and value are JSON, or the start of it. */
export interface Sighting {
  readonly event: 'in' | 'out' | 'dropped' | 'unmatched' | 'failed';
  readonly reason?: string;
  readonly explanation?: string;
  readonly key?: string | undefined;
  readonly value?: string;
  readonly timestamp?: number;
  readonly origin?: Origin | undefined;
}

export interface TapSample {
  /** Since the worker started: `in`, `out`, and each event and reason that there has been, as in `dropped late`. */
  readonly counts: Readonly<Record<string, number>>;
  readonly records: readonly Sighting[];
}

/** Of each event and reason. */
export const MOST_SIGHTINGS = 20;
export const LONGEST_TAP_MS = 20_000;
const MOST_TAPS = 8;

export function nodeNamed({ nodes }: Graph, name: string): Node {
  const node = nodes.find(({ label }) => label === name);
  if (node) return node;
  const hint = didYouMean(
    name,
    nodes.map(({ label }) => label),
  );
  throw new WeirError('WEIR_NOT_FOUND', `the topology has no node ${quote(name)}.${hint} "weir describe" lists them.`);
}

/** Samples what passes the nodes of one worker. */
export class Taps {
  readonly #worker: { readonly graph: Graph; readonly counters: Counters };
  #open = 0;

  constructor(worker: { readonly graph: Graph; readonly counters: Counters }) {
    this.#worker = worker;
  }

  /** The latest drops and failures from before, and what comes in the next `ms`. */
  async sample(name: string, ms: number, signal: AbortSignal): Promise<TapSample> {
    const { graph, counters } = this.#worker;
    const node = nodeNamed(graph, name);
    if (this.#open >= MOST_TAPS) throw new WeirError('WEIR_BUSY', `${MOST_TAPS} taps are open already.`);
    const records: Sighting[] = [];
    const closers = [...flowsAt(node, graph, counters, records), ...lossesAt(node, counters).map(watchLoss)];
    function watchLoss({ tally, ...loss }: Loss): () => void {
      const see = collector(records, (record, sought) => ({
        ...loss,
        explanation: explanationOf(loss, node, record, sought),
        ...shown(record),
      }));
      tally.showLatest(see);
      return tally.watch(see);
    }
    this.#open++;
    try {
      await ignoringAbort(sleep(systemClock, Math.min(ms, LONGEST_TAP_MS), signal), signal);
    } finally {
      this.#open--;
      for (const close of closers) close();
    }
    const errors = counters.recentErrors.filter((error) => error.node === name).slice(-MOST_SIGHTINGS);
    return { counts: countsOf(node, graph, counters), records: [...records, ...errors.map(failure)] };
  }
}

interface Loss {
  readonly event: 'dropped' | 'unmatched';
  readonly reason: string;
  readonly tally: DropTally;
}

function lossesAt({ id }: Node, counters: Counters): Loss[] {
  const { dropped, missed } = counters.nodes[id]!;
  return [
    ...[...dropped].map(([reason, tally]): Loss => ({ event: 'dropped', reason, tally })),
    ...[...missed].map(([reason, tally]): Loss => ({
      event: reason === 'filtered' ? 'dropped' : 'unmatched',
      reason,
      tally,
    })),
  ];
}

function flowsAt(node: Node, { nodes }: Graph, counters: Counters, records: Sighting[]): (() => void)[] {
  const watch = (tally: Tally, event: 'in' | 'out'): (() => void) =>
    tally.watch(collector(records, (record) => ({ event, ...shown(record) })));
  const children = nodes.filter(({ parents }) => parents.includes(node.id));
  return [
    watch(counters.nodes[node.id]!.read, 'in'),
    ...[...new Set(node.parents)].map((parent) => watch(counters.passed(parent, node.id), 'in')),
    // Every child gets the same records, but of a branch.
    ...children
      .slice(0, node.kind === 'branch' ? undefined : 1)
      .map(({ id }) => watch(counters.passed(node.id, id), 'out')),
  ];
}

/** A record is printed at once, since an aggregate may change its total in place. */
function collector(records: Sighting[], describe: (record: Tapped, sought: unknown) => Sighting): TapListener {
  let left = MOST_SIGHTINGS;
  return (record, sought) => {
    try {
      if (left-- > 0) records.push(describe(record, sought));
    } catch {
      // Looking must fail no record.
    }
  };
}

function shown(record: Tapped): Pick<Sighting, 'key' | 'value' | 'timestamp' | 'origin'> {
  const { key, timestamp, origin, payload } = record as Partial<Change> & Tapped;
  const value = record.value instanceof Undecoded ? record.value.decode(payload!) : record.value;
  return {
    key: jsonExcerpt(key),
    value: jsonExcerpt(value),
    timestamp,
    origin: origin && origin.offset >= 0 ? { ...origin } : undefined,
  };
}

function failure({ key, fate, message }: RecentError): Sighting {
  return { event: 'failed', reason: fate, explanation: message, key };
}

function countsOf(node: Node, graph: Graph, counters: Counters): TapSample['counts'] {
  const status = nodeStatuses(graph, counters)[node.id]!;
  const { written, passed } = counters.nodes[node.id]!;
  const losses = lossesAt(node, counters).map(
    ({ event, reason, tally }) => [`${event} ${reason}`, tally.count] as const,
  );
  const some = [...losses, ['failed', status.failed] as const].filter(([, count]) => count > 0);
  // The status counts a record once for each child.
  const out =
    node.kind === 'branch'
      ? status.out
      : written.count + Math.max(0, ...[...passed.values()].map(({ count }) => count));
  return { in: status.in, out, ...Object.fromEntries(some) };
}
