import type { Instance } from '../app/instance.js';
import { unmatchedIn } from '../app/snapshot.js';
import { quote } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { NodeCounters } from '../runtime/counters.js';
import { inputNodes, outputNodes } from '../topology/ends.js';
import type { ErrorPolicy, Node } from '../topology/graph.js';
import { counted } from './output.js';

/** Not the start of the process, which may have installed and built the package first. */
const STARTED_AT = performance.now();

export interface Summary {
  readonly read: number;
  readonly written: number;
  /** By reason. */
  readonly dropped: Readonly<Record<string, number>>;
  /** Skipped, or kept as dead letters. */
  readonly bad: number;
}

/** What an application has done in this process. What passed through its internal topics does not count. */
export function summaryOf({ graph, counters, settings }: Instance): Summary {
  const total = (nodes: readonly Node[], count: (node: NodeCounters) => number): number =>
    nodes.reduce((sum, { id }) => sum + count(counters.nodes[id]!), 0);
  const dropped: Record<string, number> = {};
  for (const [why, { count }] of counters.nodes.flatMap((node) => [...node.dropped])) {
    if (count > 0) dropped[why] = (dropped[why] ?? 0) + count;
  }
  return {
    read: total(inputNodes(graph), ({ read }) => read.count),
    written: total(outputNodes(graph), ({ written }) => written.count),
    dropped,
    bad: settings.onError === 'fail' ? 0 : total(graph.nodes, ({ failed }) => failed),
  };
}

/** A join with the wrong key drops nothing, so the summary would not show it. */
export function warnOfEmptyJoins({ graph, counters, status, logger }: Instance): void {
  const waiting = new Set(unmatchedIn(graph, counters).map(({ node }) => node));
  for (const node of status.nodes.filter(({ name, out }) => out === 0 && waiting.has(name))) {
    logger.warn(
      `The join ${quote(node.name)} took ${counted(node.in, 'record')}, and none found a partner. Check that its sides ` +
        'have the same keys, and for streams times that are near enough.',
    );
  }
}

/** `ending` says why it ended, unless the input did. */
export function logSummary(logger: Logger, summary: Summary, onError: ErrorPolicy, ending?: string): void {
  const { read, written, dropped, bad } = summary;
  const seconds = Math.round((performance.now() - STARTED_AT) / 100) / 10;
  const parts = [
    `Read ${counted(read, 'record')} and wrote ${written.toLocaleString('en-US')} in ${seconds} s`,
    ...Object.entries(dropped).map(([why, count]) => `dropped ${count.toLocaleString('en-US')} (${why})`),
    ...(bad === 0
      ? []
      : [onError === 'skip' ? `skipped ${counted(bad, 'bad record')}` : `kept ${counted(bad, 'dead letter')}`]),
    ...(ending === undefined ? [] : [ending]),
  ];
  logger.info({ summary: { ...summary, seconds } }, `${parts.join('; ')}.`);
}
