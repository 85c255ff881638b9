import type { NewTopic } from '../../log/log.js';
import { bindingsOf, reviewMoves } from '../../runtime/deployment/bindings.js';
import type { Deployment } from '../../runtime/deployment/deployment.js';
import { type Ledger, withTopics } from '../../runtime/deployment/ledger.js';
import { deployed, manifestOf } from '../../runtime/deployment/manifest.js';
import { readingMatches, requireMatches } from '../../runtime/deployment/matches.js';
import { topicName } from '../../runtime/deployment/naming.js';
import { areJavas } from '../../runtime/offsets/offset-metadata.js';
import type { Graph } from '../../topology/graph.js';
import { localName } from '../../topology/names.js';
import { type Plan, plan as planOf } from '../../topology/plan.js';
import { adoptKeys } from '../keys/adopt.js';
import { placementOf } from '../keys/check-placement.js';
import { refuseMovedRows } from '../keys/moved-rows.js';
import { type Admin, missingDeadLetters } from '../topics/prepare-topics.js';
import { checkRenames, topicNeeds } from '../topics/required-topics.js';
import { checkOwnTopics } from '../topics/topic-settings.js';
import { checkRows, withShapes } from '../upgrade/check-rows.js';
import { withEditions } from '../upgrade/editions.js';
import type { Verdict } from '../upgrade/compare.js';
import { judgeLatest, type Revision } from '../upgrade/manifest-topic.js';
import { refuseUnfinishedReset, reviewUpgrade } from '../upgrade/review.js';
import { storedBindings } from '../upgrade/stored-bindings.js';
import { reviewChangelogs } from './lost-changelogs.js';
import { reviewInputs } from './lost-offsets.js';
import { storedLedger } from './stored-ledger.js';

/** The topology as it fits the keys that are stored, and what the manifest is to say of it. */
export type Fitted = Pick<Deployment, 'graph' | 'plan' | 'placement' | 'manifest' | 'bindings' | 'ledger'>;

export interface Survey extends Fitted {
  /** What was judged. */
  readonly base: Revision;
  /** The topics that a start would create. The ledger has no ids for them yet. */
  readonly missing: readonly NewTopic[];
  readonly upgrade: Verdict;
  /** The losses that the settings accept, in words. */
  readonly accepted: readonly string[];
}

/** Every check of a start. It changes nothing, so `weir check` can make it too, and a refused start leaves no trace. */
export async function survey(declared: Graph, cluster: Admin): Promise<Survey> {
  const { log, settings } = cluster;
  const given = await readingMatches(declared, log, settings);
  requireMatches(given, settings);
  const defined = planOf(given);
  checkRenames(defined, settings);
  return judgeLatest(log, settings.appId, async (base) => {
    const stored = deployed(base.manifest);
    const bindings = bindingsOf(defined, settings);
    const moves = reviewMoves(await storedBindings(log, settings.appId, base.manifest), bindings, settings);
    refuseUnfinishedReset(stored, settings.appId);

    const graph = await adoptKeys(given, { log, settings, manifest: stored });
    const plan = planOf(graph);
    const before = await storedLedger(plan, stored, cluster);
    // First, since a broker may have made a changelog again by itself, with any settings and one partition.
    const changelogs = await reviewChangelogs(plan, before.ledger, cluster);
    const { missing, counts } = await topicNeeds(plan, log, settings, stored);
    await checkOwnTopics(plan, cluster);
    const afterJava = stored !== undefined && areJavas(await log.allCommitted(settings.appId));
    const wanted = withEditions(manifestOf(plan, counts, settings), stored, afterJava);
    const manifest = withShapes(wanted, plan);
    const upgrade = await reviewUpgrade(stored, manifest, log, settings);
    const inputs = await reviewInputs(plan, { ledger: before.ledger, counts, moves }, cluster);

    if (stored) await refuseMovedRows(graph, stored, manifest, cluster);
    const placement = await placementOf(graph, (topic) => counts.get(localName(topic))!, inputs.topics, cluster);
    if (stored) await checkRows(plan, stored, cluster);

    const accepted = [...before.accepted, ...changelogs.accepted, ...inputs.accepted];
    const ledger: Ledger = {
      ...withTopics(withoutDeleted(before.ledger, plan), [...changelogs.topics, ...inputs.topics]),
      losses: before.ledger.losses + Math.sign(accepted.length),
      offsetReset: settings.offsetReset === 'fail' ? undefined : true,
      atLeastOnce: changelogs.atLeastOnce,
    };
    const read = plan.stages.flatMap((stage) => stage.inputs).map((spec) => topicName(spec, settings));
    const letters = await missingDeadLetters(read, cluster);
    const toCreate = [...missing, ...letters.filter(({ name }) => !missing.some((one) => one.name === name))];
    return { base, graph, plan, placement, missing: toCreate, manifest, bindings, upgrade, ledger, accepted };
  });
}

/** A pattern's topics may come and go for years. One that comes back has only new records. */
function withoutDeleted(ledger: Ledger, plan: Plan): Ledger {
  const read = new Set(plan.topics.map(({ name }) => name));
  return { ...ledger, topics: ledger.topics.filter(({ topic, matched }) => !matched || read.has(topic)) };
}
