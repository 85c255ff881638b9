import { quote, WeirError } from '../../core/errors.js';
import { BatchWriter } from '../../log/batch/batch-writer.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Partition, PartitionBatches, Position } from '../../log/log.js';
import { keyOf, partitionsOf } from '../../log/partitions.js';
import { readRange } from '../../log/read-range.js';
import { bindingsOf, reviewMoves } from '../../runtime/deployment/bindings.js';
import { knownTopic } from '../../runtime/deployment/ledger.js';
import { deployed } from '../../runtime/deployment/manifest.js';
import { topicName } from '../../runtime/deployment/naming.js';
import type { Storage } from '../../state/storage.js';
import type { Plan } from '../../topology/plan.js';
import { type Admin, topicsWithRules } from '../topics/prepare-topics.js';
import { unknownTopics } from '../topics/required-topics.js';
import { readManifest } from '../upgrade/manifest-topic.js';
import { type Destination, readdress, type Readdressed } from './letter.js';
import { Replayed } from './replayed.js';

export interface ReplayOptions {
  /** The dead-letter topic. */
  readonly from: string;
  /** Also sends the records that may then count twice. */
  readonly force?: boolean;
}

export interface ReplayReport {
  sent: number;
  /** The letters that were not sent, by reason. */
  readonly left: Map<string, { readonly count: number; readonly first: Position }>;
}

const READ = { maxBytes: 256 * 1024, waitMs: 100 };
const MOST_REASONS = 20;
const PARTIAL = 'a part of each has taken effect, and would again. --force sends them';
const OBSOLETE = 'a reset has had their records read again since. --force sends them';

/**
 * Sends the dead letters that are there now back to where they were read. Each transaction also notes which records it has
 * sent, so a run that is killed, or fenced by another, sends none twice.
 */
export async function replayDeadLetters(
  { from, force }: ReplayOptions,
  plan: Plan,
  cluster: Admin,
  scratch: Storage,
): Promise<ReplayReport> {
  const { log, clock } = cluster;
  const { appId, transactionTimeoutMs } = cluster.settings;
  const [letters] = await log.describeTopics([from]);
  if (letters === undefined) throw unknownTopics([from], { creates: false });
  const addressee = { appId, destinations: await destinationsOf(plan, cluster) };
  const writer = log.writer({ transactionalId: `${appId}-replay`, transactionTimeoutMs });
  await writer.reset();
  const replayed = await Replayed.read(cluster, scratch);
  const partitions = partitionsOf(letters);
  // Fixed now, or a record that fails again would go round for ever.
  const ends = await log.listOffsets(partitions, 'stable');

  const report: ReplayReport = { sent: 0, left: new Map() };
  const leave = (reason: string, place: Position): void => {
    const why = report.left.has(reason) || report.left.size < MOST_REASONS ? reason : 'they have other reasons';
    const { count, first } = report.left.get(why) ?? { count: 0, first: place };
    report.left.set(why, { count: count + 1, first });
  };
  for (const [i, at] of partitions.entries()) {
    const resetAt = replayed.resetAt(letters.id, at.partition);
    for await (const chunk of readRange(log, { ...at, offset: 0 }, ends[i]!, READ)) {
      const due = new Map<string, Readdressed>();
      for (const cursor = new RecordCursor(chunk.batches, chunk.from); cursor.next() && cursor.offset < ends[i]!;) {
        const [record, place] = [readdress(cursor, addressee, clock.now()), { ...at, offset: cursor.offset }];
        if (typeof record === 'string') leave(record, place);
        else if (replayed.has(record.id)) continue;
        else if (force || (!record.partial && place.offset >= resetAt)) due.set(record.id, record);
        else leave(record.partial ? PARTIAL : OBSOLETE, place);
      }
      if (due.size === 0) continue;
      await writer.send([...batchesOf(due.values()), await replayed.add(due.keys(), clock.now())]);
      await writer.commit();
      report.sent += due.size;
    }
  }
  return report;
}

function batchesOf(records: Iterable<Readdressed>): PartitionBatches[] {
  const piles = new Map<string, Partition & { readonly writer: BatchWriter }>();
  for (const { topic, partition, key, value, timestamp, headers } of records) {
    const to = { topic: topic.name, partition };
    if (!piles.has(keyOf(to))) piles.set(keyOf(to), { ...to, writer: new BatchWriter(topic.rules.batchBytes) });
    piles.get(keyOf(to))!.writer.append(key, value, timestamp, headers);
  }
  return [...piles.values()].map(({ writer, ...to }) => ({ ...to, batches: writer.take() }));
}

async function destinationsOf(plan: Plan, cluster: Admin): Promise<Map<string, Destination>> {
  const { log, settings } = cluster;
  const manifest = deployed(await readManifest(log, settings.appId));
  if (manifest === undefined || manifest.resetting || manifest.moving) {
    const why = manifest
      ? 'is being reset or moved. Finish that first'
      : 'has never run on this cluster. Check --app-id';
    throw new WeirError('WEIR_BAD_USAGE', `${quote(settings.appId)} ${why}.`);
  }
  const { ledger, bindings } = manifest;
  const wanted = bindingsOf(plan, settings);
  reviewMoves(bindings ?? wanted, wanted, { appId: settings.appId });
  const specs = plan.stages.flatMap(({ inputs }) => inputs);
  const topics = await topicsWithRules(
    specs.map((spec) => topicName(spec, settings)),
    cluster,
  );
  const wasRescaled = ledger?.topics.some(({ placed }) => placed);
  return new Map(
    specs.map((spec, i) => {
      const topic = topics[i]!;
      const own = ledger && knownTopic(ledger, topic.name)?.placed;
      return [topic.name, { spec, topic, rescaled: spec.internal && wasRescaled ? { by: 'murmur2' } : own }];
    }),
  );
}
