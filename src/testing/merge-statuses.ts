import type { AppStatus } from '../app/status.js';

/** The status of several instances of one topology, as if they were one. */
export function mergeStatuses(all: readonly AppStatus[]): AppStatus {
  return all.reduce((a, b) => ({
    state: a.state === 'running' || b.state === 'failed' ? b.state : a.state,
    ...((a.outage ?? b.outage) && { outage: (a.outage ?? b.outage)! }),
    slowCalls: [...a.slowCalls, ...b.slowCalls],
    tasks: [...a.tasks, ...b.tasks],
    restore: { done: a.restore.done + b.restore.done, total: a.restore.total + b.restore.total },
    nodes: a.nodes.map((node, i) => {
      const other = b.nodes[i]!;
      const dropped = { ...node.dropped };
      for (const [reason, count] of Object.entries(other.dropped)) dropped[reason] = (dropped[reason] ?? 0) + count;
      return {
        ...node,
        in: node.in + other.in,
        out: node.out + other.out,
        failed: node.failed + other.failed,
        dropped,
      };
    }),
  }));
}
