import { quote, WeirError } from '../../core/errors.js';
import type { Change } from './compare.js';

export function unsafeUpgrade(appId: string, refused: readonly Change[]): WeirError {
  const drains = refused.some(({ type, entry }) => type === 'moved' || entry.role !== 'store');
  return refusal(`this topology does not fit what ${quote(appId)} has stored, so nothing was started or changed:`, [
    ...harms(appId, refused),
    'The ways forward:',
    '- Undo the edit, and keep the names and serdes as they were.',
    ...(drains
      ? ['- For a topic, let the old version catch up (--until-caught-up), stop it, and then start this one.']
      : []),
    '- Run under a new app id (--app-id), which builds its own state from the start of the input.',
    '- Stop the application and run "weir reset", which deletes its state.',
    `- If the old data is not needed, or the new code can read it, start once with ${accepting(refused)}.`,
  ]);
}

/** For an instance that was running when another version was deployed. */
export function superseded(appId: string, refused: readonly Change[]): WeirError {
  return refusal(`another version of ${quote(appId)} has been deployed, and this one cannot take its tasks back:`, [
    ...harms(appId, refused),
    'Nothing is lost. The ways forward:',
    '- Start the other version again.',
    `- To roll back, start this one once with ${accepting(refused)}.`,
  ]);
}

function refusal(headline: string, lines: readonly string[]): WeirError {
  return new WeirError('WEIR_UNSAFE_UPGRADE', [headline, ...lines].join('\n'));
}

function accepting(refused: readonly Change[]): string {
  return `acceptChanges (--accept-changes ${[...new Set(refused.map(({ entry }) => entry.name))].join(',')})`;
}

function harms(appId: string, refused: readonly Change[]): string[] {
  return refused.map((change) => `- ${change.description}: ${harmOf(change, appId)}.`);
}

function harmOf({ type, entry, atStake }: Change, appId: string): string {
  const [own, others] = [true, false].map((isOwn) =>
    atStake
      .filter((topic) => (topic === entry.topic) === isOwn)
      .map((topic) => quote(`${appId}-${topic}`))
      .join(', '),
  );
  if (type === 'moved') return `unread records in ${others || own} would be missed, or taken twice`;
  const data = entry.role === 'store' ? 'state' : 'unread records';
  return [
    own && `${data} in ${own} would be ${type === 'removed' ? 'orphaned' : 'misread'}`,
    others && `it would lack the rows in ${others}, and so go wrong as they change`,
  ]
    .filter(Boolean)
    .join(', or ');
}
