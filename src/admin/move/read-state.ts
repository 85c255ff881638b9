import { isDeepStrictEqual } from 'node:util';
import { backoff, sleep } from '../../core/clock.js';
import { quote } from '../../core/errors.js';
import { release } from '../../log/batch/buffer-pool.js';
import type { OffsetCommit, Partition, TopicInfo } from '../../log/log.js';
import { keyOf, partitionsIn, partitionsOf } from '../../log/partitions.js';
import { readRange } from '../../log/read-range.js';
import { layoutOf } from '../../operators/layouts.js';
import { bindingsOf, reviewMoves } from '../../runtime/deployment/bindings.js';
import { knownTopic, type Ledger } from '../../runtime/deployment/ledger.js';
import { type Manifest, manifestWith } from '../../runtime/deployment/manifest.js';
import { changelogName, topicName } from '../../runtime/deployment/naming.js';
import { restoreBytes } from '../../runtime/memory.js';
import { areJavas, endKey } from '../../runtime/offsets/offset-metadata.js';
import { progressOf } from '../../runtime/offsets/progress.js';
import { changelogRows } from '../../runtime/restore/rows.js';
import type { StoreLayout } from '../../state/byte-store.js';
import type { LocalStore, Storage } from '../../state/storage.js';
import { localName } from '../../topology/names.js';
import type { StoreSpec, TopicSpec } from '../../topology/node.js';
import type { Stage } from '../../topology/plan.js';
import { reviewChangelogs } from '../deploy/lost-changelogs.js';
import { reviewInputs } from '../deploy/lost-offsets.js';
import { storedLedger } from '../deploy/stored-ledger.js';
import { type Admin, readableConfig } from '../topics/prepare-topics.js';
import { manifestTopic } from '../upgrade/manifest-topic.js';
import { reviewUpgrade } from '../upgrade/review.js';
import { storedBindings } from '../upgrade/stored-bindings.js';
import { atStoredCounts, cannotMove, type Fit, sharedEntries } from './fit.js';
import { savedRows } from './saved-rows.js';
import type { Header, InputState, SnapshotPage, Report, StateSnapshot, TopicTraits } from './snapshot.js';
import { type OffsetCut, NO_CHECKPOINT, UnreadRecords } from './unread.js';

/** With no more than this left to read, the cut is taken. Compaction then has next to no time to take a row of it. */
const NEARLY_THERE = 10_000;
const MOST_ROUNDS = 10;
const READS_AT_ONCE = 2;
/** weir sets these itself. */
const OWN_SETTINGS = /^(cleanup\.policy|retention\.|message\.timestamp\.)/;

/** A changelog partition, and its copy on the scratch disk. */
interface Copy extends Partition {
  readonly stage: Stage;
  readonly spec: StoreSpec;
  readonly id: string;
  readonly store: LocalStore;
  offset: number;
}

/**
 * Takes one consistent cut of an application's state, whether or not it runs. The rows wait on `scratch` until the pages
 * have been gone through. A rescale leaves the topics of sinks out, since those know their positions in them.
 */
export async function readState(
  fit: Fit,
  stored: Manifest,
  cluster: Admin,
  scratch: Storage,
  report: Report,
  purpose: 'export' | 'rescale',
): Promise<StateSnapshot> {
  const { log, settings, clock } = cluster;
  const ledger = await requireSoundState(fit, stored, cluster);
  const copies = await copiesOf(fit, stored, cluster, scratch);
  const copyUpTo = copier(copies, cluster, report);
  for (let round = 0; round < MOST_ROUNDS; round++) {
    if ((await copyUpTo(await log.listOffsets(copies, 'stable'))) <= NEARLY_THERE) break;
  }

  const specs = fit.plan.stages
    .flatMap(({ inputs }) => inputs)
    .filter(({ internal }) => purpose === 'export' || internal !== 'sink');
  const unread = new UnreadRecords(fit.plan, specs, cluster, scratch);
  let cut: OffsetCut;
  for (let attempt = 0; ; attempt++) {
    const taken = await takeCut(fit, copies, cluster);
    if (taken) await copyUpTo(endsAt(taken, copies, cluster));
    if (taken && (await unread.save((cut = taken)))) break;
    await sleep(clock, backoff(attempt, 5, 500));
  }

  async function* pages(): AsyncGenerator<SnapshotPage> {
    for (const { spec, partition, store } of copies) {
      for await (const rows of savedRows(spec, store.committed)) yield { store: spec.name, partition, rows };
    }
    yield* unread.pages();
  }
  const header: Header = {
    ...{ appId: settings.appId, clusterId: await log.clusterId(), takenAt: clock.now() },
    size: copies.reduce((sum, { store }) => sum + store.checkpoint!.offsets[0]!, 0),
    manifest: { ...withSpellings(stored, fit), bindings: bindingsOf(fit.plan, settings) },
    inputs: await inputsAt(cut, specs, ledger, cluster),
    topics: await traitsOf(sharedEntries(stored, fit), cluster),
  };
  return { header, pages: pages() };
}

/** Makes the checks of a start that tell whether the state is whole, and is this topology's. */
async function requireSoundState(fit: Fit, stored: Manifest, cluster: Admin): Promise<Ledger> {
  const { log, settings } = cluster;
  const { appId } = settings;
  if (areJavas(await log.allCommitted(appId)))
    throw cannotMove(appId, 'is as Kafka Streams left it. Start weir on it first.');
  const moves = reviewMoves(await storedBindings(log, appId, stored), bindingsOf(fit.plan, settings), settings);
  await reviewUpgrade(stored, atStoredCounts(fit, stored), log, settings);
  const { ledger } = await storedLedger(fit.plan, stored, cluster);
  await reviewChangelogs(fit.plan, ledger, cluster);
  await reviewInputs(
    fit.plan,
    { ledger, counts: fit.counts, moves },
    { ...cluster, settings: { ...settings, offsetReset: 'fail' } },
  );
  return ledger;
}

async function copiesOf({ plan }: Fit, stored: Manifest, { log, settings }: Admin, scratch: Storage): Promise<Copy[]> {
  const copies: Copy[] = [];
  for (const stage of plan.stages) {
    for (const spec of stage.stores.filter(({ name }) =>
      stored.entries.some(({ topic }) => topic === `${name}-changelog`),
    )) {
      const [info] = await log.describeTopics([changelogName(spec, settings)]);
      // No index is needed, but a store whose changelog has another form than its rows needs its own layout.
      const layout: StoreLayout = layoutOf(spec).toChangelog ? layoutOf(spec) : {};
      for (const at of info ? partitionsOf(info) : []) {
        const store = scratch.store(spec.name, at.partition, layout);
        await store.restore([], NO_CHECKPOINT);
        copies.push({ ...at, stage, spec, id: info!.id, store, offset: 0 });
      }
    }
  }
  return copies;
}

/** Gives a function that reads each changelog on to an end, and says how many offsets that was. */
function copier(
  copies: readonly Copy[],
  { log, settings }: Admin,
  report: Report,
): (ends: readonly number[]) => Promise<number> {
  const limits = { maxBytes: restoreBytes(settings.memoryBytes, READS_AT_ONCE), waitMs: 100 };
  return async (ends) => {
    const total = copies.reduce((sum, { offset }, i) => sum + Math.max(0, ends[i]! - offset), 0);
    let done = 0;
    const waiting = copies.entries();
    const read = async (): Promise<void> => {
      for (const [i, copy] of waiting) {
        for await (const chunk of readRange(log, copy, ends[i]!, limits)) {
          const rows = changelogRows(chunk, ends[i]);
          await copy.store.restore(rows, {
            ...NO_CHECKPOINT,
            offsets: [copy.store.checkpoint!.offsets[0]! + rows.length],
          });
          chunk.batches.forEach(release);
          const next = Math.min(chunk.next, ends[i]!);
          report('Reading the state', (done += next - copy.offset), total);
          copy.offset = next;
        }
      }
    };
    await Promise.all(Array.from({ length: READS_AT_ONCE }, read));
    return total;
  };
}

/** Undefined if a commit was under way. */
async function takeCut(
  { plan }: Fit,
  copies: readonly Copy[],
  { log, settings }: Admin,
): Promise<OffsetCut | undefined> {
  const specs = plan.stages.flatMap((stage) => stage.inputs);
  const inputs = await partitionsIn(
    log,
    specs.map((spec) => topicName(spec, settings)),
  );
  const written = [...inputs, ...copies];
  const endsOf = async (at: 'stable' | 'end'): Promise<Map<string, number>> =>
    new Map((await log.listOffsets(written, at)).map((end, i) => [keyOf(written[i]!), end]));
  const before = await endsOf('stable');
  const committed = await log.committed(settings.appId, inputs, { stable: true });
  if (committed === 'unstable') return undefined;
  const offsets = inputs.flatMap((at, i): OffsetCommit | [] => (committed[i] ? { ...at, ...committed[i] } : []));
  const after = await endsOf('end');
  if ((await log.groupMembers(settings.appId)).length > 0) return { offsets, before, after, isStopped: false };
  // An instance may have made its last commit and left, since the offsets were read.
  const isStill = isDeepStrictEqual(await log.committed(settings.appId, inputs, { stable: true }), committed);
  return isStill ? { offsets, before, after, isStopped: true } : undefined;
}

/** Where each changelog ends at the cut. */
function endsAt(
  { offsets, before, after, isStopped }: OffsetCut,
  copies: readonly Copy[],
  { settings }: Admin,
): number[] {
  return copies.map((copy) => {
    if (isStopped) return after.get(keyOf(copy))!;
    const inputs = copy.stage.inputs.map((spec) => topicName(spec, settings));
    const { note } = progressOf(
      offsets.filter(({ topic, partition }) => partition === copy.partition && inputs.includes(topic)),
    );
    if (note?.ends.size === 0) {
      throw cannotMove(
        settings.appId,
        `cannot be cut while it runs, since no commit says where ${quote(copy.topic)} ends. Stop it first.`,
      );
    }
    return Math.max(before.get(keyOf(copy))!, note?.ends.get(endKey(copy.id)) ?? 0);
  });
}

async function inputsAt(
  { offsets }: OffsetCut,
  specs: readonly TopicSpec[],
  ledger: Ledger,
  { log, settings }: Admin,
): Promise<InputState[]> {
  const infos = await log.describeTopics(specs.map((spec) => topicName(spec, settings)));
  return specs.flatMap((spec, i) => {
    const own = offsets.filter(({ topic }) => topic === infos[i]?.name);
    if (infos[i] === undefined) return [];
    const { id, name } = infos[i];
    const commits = own.map(({ partition, offset, metadata }) => ({ partition, offset, metadata }));
    return { name: localName(spec), id, placed: knownTopic(ledger, name)?.placed, offsets: commits };
  });
}

/** A spelling that the manifest lacks is learnt from the rows, which will not be at hand. */
function withSpellings(stored: Manifest, { wanted }: Fit): Manifest {
  const spelt = <T extends { readonly topic: string; readonly spelling?: unknown }>(
    some: readonly T[],
    others: readonly T[],
  ): T[] =>
    some.map((one) => ({
      ...one,
      spelling: one.spelling ?? others.find(({ topic }) => topic === one.topic)?.spelling,
    }));
  return manifestWith(spelt(stored.entries, wanted.entries), spelt(stored.outputs ?? [], wanted.outputs ?? []));
}

/** The manifest's topic shows the cluster's defaults. */
async function traitsOf(
  entries: Manifest['entries'],
  { log, settings: { appId } }: Admin,
): Promise<Record<string, TopicTraits>> {
  const defaults = await readableConfig(log, manifestTopic(appId).name);
  const infos = await log.describeTopics(entries.map(({ topic }) => `${appId}-${topic}`));
  const traits = async ({ name, replicas }: TopicInfo): Promise<[string, TopicTraits]> => {
    const all = Object.entries(await readableConfig(log, name));
    const own = all.filter(([setting, value]) => value !== defaults[setting] && !OWN_SETTINGS.test(setting));
    return [name.slice(appId.length + 1), { config: Object.fromEntries(own), replicas }];
  };
  return Object.fromEntries(await Promise.all(infos.flatMap((info) => (info ? traits(info) : []))));
}
