import { prepareSerdes } from '../../admin/topics/prepare-topics.js';
import { Instance } from '../../app/instance.js';
import { isWeirError } from '../../core/errors.js';
import type { Origin } from '../../core/record.js';
import { EmbeddedCluster } from '../../log/embedded/cluster.js';
import { describeOrigin } from '../../runtime/bad-record.js';
import type { Graph } from '../../topology/graph.js';
import { pinnedPatterns } from '../../topology/topic-pattern.js';
import { inletsOf, type InputFlags, openLanes, progressOf } from '../input/lanes.js';
import { Loader } from '../input/loader.js';
import { merge } from '../input/merge.js';
import type { Invocation } from '../invocation.js';
import { withoutChatter } from '../logs.js';
import { showProgress } from '../progress.js';
import { appSettings } from '../settings.js';
import { stopSignal, whenAborted } from '../signals.js';
import { logSummary, summaryOf, warnOfEmptyJoins } from '../summary.js';
import { loadTopology, withLiveGraph } from '../topology-module.js';
import { roundsOf } from './rounds.js';
import { outputPrinter } from './output-printer.js';
import { withPrintedSinks } from './printed-sinks.js';

/** With no broker to set one, the limit is that of the files. */
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;
/**
 * A round ends in a commit, so one in between only costs time, and would make `emit: 'commit'` depend on chance. And it
 * is written all at once, so no partition is worth waiting for.
 */
const TUNING = {
  idleAfterMs: 0,
  commitIntervalMs: 5000,
  idleCommitMs: 0,
  standbys: 0,
  sessionTimeoutMs: 2 ** 30,
  transactionTimeoutMs: 2 ** 30,
};
const UNREAD = 'unread';

/** `weir run --input`: the real runtime on the embedded log. */
export async function runFiles(invocation: Invocation<InputFlags & { readonly writeSinks?: boolean }>): Promise<void> {
  const { module, flags, print } = invocation;
  await withLiveGraph(await loadTopology(module), (graph) =>
    runGraph(flags.writeSinks ? graph : withPrintedSinks(graph, print), invocation),
  );
}

async function runGraph(graph: Graph, { flags, settings, logger, print }: Invocation<InputFlags>): Promise<void> {
  const lanes = await openLanes(flags, inletsOf(graph), settings.topicNames);
  const cluster = new EmbeddedCluster({ discard: true, maxMessageBytes: MAX_MESSAGE_BYTES });
  const log = cluster.connect();
  // A service ends at the first record that halts a task, and its next start carries on with the earlier records that are
  // still between two stages. A run from files has no next start, so it lets the other tasks finish.
  const halts: { readonly error: Error; readonly origin: Origin }[] = [];
  let placeOf = describeOrigin;
  const app = new Instance(
    graph,
    {
      partitions: 1,
      ...appSettings(settings),
      topicNames: { ...pinnedPatterns(graph), ...settings.topicNames },
      slot: undefined,
    },
    settings.logLevel === 'debug' ? logger : withoutChatter(logger),
    {
      log: cluster.connect(),
      temporary: true,
      silentFailure: true,
      tuning: TUNING,
      onHalt: (error, origin) => void halts.push({ error, origin }),
      placeOf: (origin) => placeOf(origin),
    },
  );
  const ending = new AbortController();
  const stop = stopSignal(false, logger);
  void whenAborted(stop).then(() => (ending.abort(stop.reason), app.stop()));
  void whenAborted(app.signal).then(() => ending.abort(app.signal.reason));

  let hideProgress = (): void => undefined;
  try {
    await app.start();
    const { deployment } = app.worker!.env;
    const writer = log.writer({ transactionTimeoutMs: 0 });
    await writer.reset();
    const { onError } = app.settings;
    const { deadLetters } = deployment;
    const topics = new Map(lanes.flatMap(({ inlets }) => inlets).map((inlet) => [inlet, deployment.topic(inlet.spec)]));
    await Promise.all([...topics].map(([{ spec }, { name }]) => prepareSerdes(spec, name, { logger, writes: true })));
    const loader = new Loader({ writer, topics, onError, deadLetters, logger, defaultTime: () => 0 });
    placeOf = (origin) => loader.placeOf(origin);
    // A record with no line is behind a repartition, so it came from before any that has one.
    const lineOf = (origin: Origin): number => loader.sourceOf(origin)?.line ?? 0;
    const halted = (): Error | undefined => halts.toSorted((a, b) => lineOf(a.origin) - lineOf(b.origin))[0]?.error;
    const printOutput = outputPrinter(deployment, log, print, () => ending.abort(UNREAD));
    const rounds = roundsOf({ app, log, loader, halted, print: printOutput });
    // A bar among the records would only garble them.
    if (!process.stdout.isTTY) hideProgress = showProgress(process.stderr, () => progressOf(lanes, loader.added));

    const failures: unknown[] = [];
    const note = (error: unknown): void => void failures.push(error);
    await merge(lanes, rounds, app.settings.maxTimeAheadMs, ending.signal).catch(note);
    // A failure among the records before a broken one comes first.
    if (!ending.signal.aborted && !halted())
      await rounds.finish(failures.length === 0).catch((error: unknown) => failures.unshift(error));
    await app.stop();
    await app.done.catch((error: unknown) => failures.unshift(error));
    if (halted()) failures.unshift(halted());
    await printOutput().catch(note);
    hideProgress();

    const real = failures.filter((error) => typeof error !== 'string' || error !== ending.signal.reason);
    for (const error of real) if (!isWeirError(error, 'WEIR_STOPPED')) throw error;
    if (ending.signal.reason === UNREAD) return;
    warnOfEmptyJoins(app);
    const { written, dropped, bad } = summaryOf(app);
    const summary = { read: loader.added + loader.setAside, written, dropped, bad: bad + loader.setAside };
    logSummary(logger, summary, onError, stop.aborted ? `stopped early by ${String(stop.reason)}` : undefined);
  } catch (error) {
    if (!isWeirError(error, 'WEIR_STOPPED')) throw error;
  } finally {
    hideProgress();
    await app.stop();
    await log.close();
  }
}
