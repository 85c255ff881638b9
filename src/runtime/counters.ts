import type { WeirError } from '../core/errors.js';
import type { Miss } from '../operators/operator.js';
import type { Graph } from '../topology/graph.js';
import type { NodeId } from '../topology/node.js';
import { DropTally, Tally } from './tally.js';

/** What one node has done in this process, over all its tasks. Work that is repeated after a failure counts again. */
export interface NodeCounters {
  readonly read: Tally;
  readonly written: Tally;
  /** Records passed to each child. */
  readonly passed: Map<NodeId, Tally>;
  readonly dropped: Map<string, DropTally>;
  readonly missed: Map<Miss, DropTally>;
  failed: number;
}

/** The record that an error is about, and what became of it. */
export interface FailedAt {
  readonly node: string;
  /** As JSON. Undefined if the work was not for a record. */
  readonly key: string | undefined;
  readonly fate: 'skipped' | 'dead letter';
}

export interface RecentError extends Partial<FailedAt> {
  readonly at: number;
  readonly code: string;
  readonly message: string;
}

const RECENT_ERRORS = 50;

/** Plain data, so that it can go to another worker. */
export interface Histogram {
  readonly count: number;
  readonly ms: number;
  /** Each upper bound in milliseconds, and how many were no longer. */
  readonly within: readonly (readonly [bound: number, count: number])[];
}

function histogram(...bounds: number[]): Histogram {
  return { count: 0, ms: 0, within: bounds.map((bound) => [bound, 0]) };
}

function observed({ count, ms, within }: Histogram, one: number): Histogram {
  return { count: count + 1, ms: ms + one, within: within.map(([bound, n]) => [bound, n + Number(one <= bound)]) };
}

/** A worker's running totals. The hot path holds on to a `Tally`, and only ever adds to it. */
export class Counters {
  readonly nodes: readonly NodeCounters[];
  readonly recentErrors: RecentError[] = [];
  commitTimes = histogram(5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000);
  delays = histogram(10, 50, 100, 250, 500, 1000, 5000, 15_000, 60_000, 300_000, 3_600_000, 86_400_000);
  failedCommits = 0;
  rebalances = 0;
  restoredRecords = 0;
  recordsAhead = 0;

  constructor(graph: Graph) {
    this.nodes = graph.nodes.map(() => ({
      read: new Tally(),
      written: new Tally(),
      passed: new Map(),
      dropped: new Map(),
      missed: new Map(),
      failed: 0,
    }));
  }

  get commits(): number {
    return this.commitTimes.count;
  }

  passed(parent: NodeId, child: NodeId): Tally {
    return tallyOf(this.nodes[parent]!.passed, child, Tally);
  }

  dropped(node: NodeId, reason: string): DropTally {
    return tallyOf(this.nodes[node]!.dropped, reason, DropTally);
  }

  missed(node: NodeId, reason: Miss): DropTally {
    return tallyOf(this.nodes[node]!.missed, reason, DropTally);
  }

  /** `delayMs` is the age of the commit's oldest result, or -Infinity if it has none. */
  noteCommit(ms: number, delayMs: number): void {
    this.commitTimes = observed(this.commitTimes, ms);
    if (delayMs > -Infinity) this.delays = observed(this.delays, Math.max(0, delayMs));
  }

  noteError({ code, message }: WeirError, at: number, record?: FailedAt): void {
    if (this.recentErrors.push({ at, code, message: message.slice(0, 2000), ...record }) > RECENT_ERRORS)
      this.recentErrors.shift();
  }
}

function tallyOf<K, T>(tallies: Map<K, T>, key: K, Kind: new () => T): T {
  if (!tallies.has(key)) tallies.set(key, new Kind());
  return tallies.get(key)!;
}
