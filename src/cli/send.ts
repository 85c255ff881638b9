import { DEFAULT_AHEAD_MS } from '../app/settings/defaults.js';
import { WeirError } from '../core/errors.js';
import type { Pending } from '../core/pending.js';
import { deadLetterTopic, missingDeadLetters, prepareSerdes, topicsWithRules } from '../admin/topics/prepare-topics.js';
import { requireMatches } from '../runtime/deployment/matches.js';
import { topicName } from '../runtime/deployment/naming.js';
import { unknownTopics } from '../admin/topics/required-topics.js';
import { usersTopics } from '../topology/plan.js';
import { inletsOf, type InputFlags, openLanes, progressOf } from './input/lanes.js';
import { Loader } from './input/loader.js';
import { merge, type Taker } from './input/merge.js';
import { type Invocation, type Target, withCluster } from './invocation.js';
import { counted } from './output.js';
import { showProgress } from './progress.js';
import { stopSignal } from './signals.js';
import { logSummary } from './summary.js';

const SEND_BYTES = 2 * 1024 * 1024;

/** `weir send`: writes files to the topology's input topics, checked as the topology will check them. */
export function send(invocation: Invocation<InputFlags>): Promise<void> {
  return withCluster(invocation, async (target) => {
    const { flags, logger } = invocation;
    requireMatches(target.graph, target.settings);
    const lanes = await openLanes(flags, inletsOf(target.graph), invocation.settings.topicNames);
    const inlets = [...new Set(lanes.flatMap((lane) => lane.inlets))];
    // The topology's own policy is for records that are in Kafka already. A file can still be mended.
    const settings = { ...target.settings, onError: invocation.settings.onError ?? 'fail' };
    const cluster = { ...target, settings };
    const names = inlets.map(({ spec }) => topicName(spec, settings));
    await ensureTopics(names, target);
    const topics = await topicsWithRules(names, cluster);
    await Promise.all(inlets.map(({ spec }, i) => prepareSerdes(spec, names[i]!, { logger, writes: true })));
    const missing = await missingDeadLetters(names, cluster);
    if (missing.length > 0) await target.log.createTopics(missing);
    const writer = target.log.writer({ transactionTimeoutMs: 0 });
    await writer.reset();
    const loader = new Loader({
      ...{ writer, logger, onError: settings.onError },
      topics: new Map(inlets.map((inlet, i) => [inlet, topics[i]!])),
      deadLetters: await deadLetterTopic(cluster),
      // Not the event's time: a broker would delete old events within minutes, read or not.
      defaultTime: Date.now,
    });

    let written = 0;
    let failed = false;
    const flush = async (): Promise<void> => {
      const { added } = loader;
      failed = true;
      await loader.send();
      [written, failed] = [added, false];
    };
    const whenFull = (): Pending => (loader.bytes < SEND_BYTES ? undefined : flush());
    const taker: Taker = {
      take: (record, file, line) => (loader.add(record, file, line), whenFull()),
      refuse: (bad) => (loader.refuse(bad), whenFull()),
      idle: flush,
    };
    const stop = stopSignal(false, logger);
    const hideProgress = showProgress(process.stderr, () => progressOf(lanes, loader.added));
    try {
      await merge(lanes, taker, invocation.settings.maxTimeAhead ?? DEFAULT_AHEAD_MS, stop).finally(() =>
        failed ? undefined : flush(),
      );
    } catch (error) {
      if (!stop.aborted || error !== stop.reason) throw error;
      throw new WeirError('WEIR_STOPPED', `${String(error)} came after ${counted(written, 'record')} had been sent.`);
    } finally {
      hideProgress();
      // After a failure too, since sending the whole file again would repeat what got through.
      const summary = { read: loader.added + loader.setAside, written, dropped: {}, bad: loader.setAside };
      logSummary(logger, summary, settings.onError, failed ? 'some more may have been written' : undefined);
    }
  });
}

async function ensureTopics(names: readonly string[], { plan, log, settings }: Target): Promise<void> {
  const { partitions, replicationFactor } = settings;
  // The outputs too, so that the topology can then be run without the flag.
  const wanted = partitions === undefined ? names : usersTopics(plan).map((spec) => topicName(spec, settings));
  const found = await log.describeTopics(wanted);
  const absent = wanted.filter((_, i) => found[i] === undefined);
  if (absent.length === 0) return;
  if (partitions === undefined) throw unknownTopics(absent);
  await log.createTopics(absent.map((name) => ({ name, partitions, replicationFactor })));
}
