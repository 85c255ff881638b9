import type { WeirError } from '../core/errors.js';
import type { Graph } from '../topology/graph.js';
import type { NodeId } from '../topology/node.js';

export interface Tally {
  count: number;
}

/** What one node has done in this process, over all its tasks. Work that is repeated after a failure counts again. */
export interface NodeCounters {
  readonly read: Tally;
  readonly written: Tally;
  /** Records passed to each child. */
  readonly passed: Map<NodeId, Tally>;
  readonly dropped: Map<string, Tally>;
  failed: number;
}

export interface RecentError {
  readonly at: number;
  readonly code: string;
  readonly message: string;
}

const RECENT_ERRORS = 50;

/** The upper bounds of the histogram of commit times. */
export const COMMIT_BOUNDS_MS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, Infinity];

/** A worker's running totals. The hot path holds on to a `Tally`, and only ever adds to it. */
export class Counters {
  readonly nodes: readonly NodeCounters[];
  readonly recentErrors: RecentError[] = [];
  commits = 0;
  commitMs = 0;
  /** For each of `COMMIT_BOUNDS_MS`, the commits that took no longer. */
  commitsWithin = COMMIT_BOUNDS_MS.map(() => 0);
  failedCommits = 0;
  rebalances = 0;
  restoredRecords = 0;
  recordsAhead = 0;

  constructor(graph: Graph) {
    this.nodes = graph.nodes.map(() => ({
      read: { count: 0 },
      written: { count: 0 },
      passed: new Map(),
      dropped: new Map(),
      failed: 0,
    }));
  }

  passed(parent: NodeId, child: NodeId): Tally {
    return tallyOf(this.nodes[parent]!.passed, child);
  }

  dropped(node: NodeId, reason: string): Tally {
    return tallyOf(this.nodes[node]!.dropped, reason);
  }

  noteCommit(ms: number): void {
    this.commits++;
    this.commitMs += ms;
    this.commitsWithin = this.commitsWithin.map((count, i) => count + Number(ms <= COMMIT_BOUNDS_MS[i]!));
  }

  noteError({ code, message }: WeirError, at: number): void {
    if (this.recentErrors.push({ at, code, message: message.slice(0, 2000) }) > RECENT_ERRORS)
      this.recentErrors.shift();
  }
}

function tallyOf<K>(tallies: Map<K, Tally>, key: K): Tally {
  if (!tallies.has(key)) tallies.set(key, { count: 0 });
  return tallies.get(key)!;
}
