import { isDeepStrictEqual } from 'node:util';
import { quote, WeirError } from '../../core/errors.js';
import type { Log } from '../../log/log.js';
import { partitionsOf } from '../../log/partitions.js';
import { backlogOf } from '../lag/backlog.js';
import { changesBetween, judgeUpgrade, unsafeUpgrade, type Verdict } from './compare.js';
import type { Manifest, ManifestEntry } from './manifest.js';
import { readManifest } from './manifest-topic.js';
import { claimedByOthers } from './neighbours.js';

export interface Review extends Pick<Verdict, 'harmless' | 'next'> {
  /** There was no manifest, so whatever topics exist are taken as they are. */
  readonly first: boolean;
  readonly needsWriting: boolean;
}

/** Compares the topology's manifest with the stored one, and throws if it must not run. It changes nothing. */
export async function reviewUpgrade(
  wanted: Manifest,
  log: Log,
  { appId, acceptChanges = [] }: { readonly appId: string; readonly acceptChanges?: readonly string[] },
): Promise<Review> {
  const stored = await readManifest(log, appId);
  await refuseForeignTopics(wanted, stored, log, appId);
  if (stored === undefined) return { harmless: [], next: wanted, first: true, needsWriting: true };
  if (stored.resetting) {
    throw new WeirError(
      'WEIR_RESET_UNFINISHED',
      `a reset of ${quote(appId)} was begun and has not ended, so its state and offsets may not belong together. ` +
        'Run "weir reset" again.',
    );
  }
  const atStake = changesBetween(stored, wanted).flatMap((change) => change.atStake);
  const touched = stored.entries.filter(({ topic }) => atStake.includes(topic));
  const inUse = await topicsInUse(touched, log, appId);
  const { harmless, refused, next } = judgeUpgrade(stored, wanted, { inUse, accepted: acceptChanges });
  if (refused.length > 0) throw unsafeUpgrade(appId, refused);
  return { harmless, next, first: false, needsWriting: !isDeepStrictEqual(stored, next) };
}

async function refuseForeignTopics(
  wanted: Manifest,
  stored: Manifest | undefined,
  log: Log,
  appId: string,
): Promise<void> {
  const added = wanted.entries.filter(({ topic }) => !stored?.entries.some((entry) => entry.topic === topic));
  const [claim] = await claimedByOthers(
    log,
    appId,
    added.map(({ topic }) => `${appId}-${topic}`),
  );
  if (claim === undefined) return;
  throw new WeirError(
    'WEIR_BAD_NAME',
    `${quote(appId)} would keep its data in ${quote(claim[0])}, which belongs to the application ${quote(claim[1])}. ` +
      'Give the store or repartition another name, or choose another app id (--app-id).',
  );
}

async function topicsInUse(entries: readonly ManifestEntry[], log: Log, appId: string): Promise<Set<string>> {
  const inUse = new Set<string>();
  if (entries.length === 0) return inUse;
  const running = (await log.groupMembers(appId)).length > 0;
  const topics = await log.describeTopics(entries.map(({ topic }) => `${appId}-${topic}`));
  for (const [i, { topic, role, retired }] of entries.entries()) {
    const info = topics[i];
    if (info === undefined) continue;
    const backlogs = await backlogOf(log, partitionsOf(info), role === 'store' ? undefined : appId);
    if ((running && !retired) || backlogs.some(({ lag }) => lag > 0)) inUse.add(topic);
  }
  return inUse;
}
