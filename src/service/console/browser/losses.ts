import type { View } from '../view.js';
import { byId, compact, element, patch } from './dom.js';

/** Of one node, since its workers started. */
export interface Losses {
  readonly name: string;
  /** By what happened, such as `dropped (late)`. */
  readonly counts: ReadonlyMap<string, number>;
}

/** Those with failures first, then those with drops. */
export function lossesIn({ workers }: View): Losses[] {
  const nodes = workers.flatMap((worker) => worker.nodes);
  const all = [
    ...nodes.map(({ name, failed }) => [name, 'failed', failed] as const),
    ...nodes.flatMap(({ name, dropped }) =>
      Object.entries(dropped).map(([why, count]) => [name, `dropped (${why})`, count] as const),
    ),
    ...workers.flatMap(({ unmatched }) =>
      unmatched.map(({ node, reason, count }) => [node, `unmatched (${reason})`, count] as const),
    ),
  ];
  const byName = new Map<string, Map<string, number>>();
  for (const [name, what, count] of all.filter(([, , count]) => count > 0)) {
    const counts = byName.get(name) ?? new Map<string, number>();
    byName.set(name, counts.set(what, (counts.get(what) ?? 0) + count));
  }
  return [...byName].map(([name, counts]) => ({ name, counts }));
}

export function showLosses(losses: readonly Losses[]): void {
  const items = losses.map(({ name, counts }) => {
    const button = element('button', 'quiet', name);
    button.dataset.name = name;
    const text = [...counts].map(([what, count]) => `${compact(count)} ${what}`).join(', ');
    return element('li', counts.has('failed') ? 'failing' : '', button, element('span', '', text));
  });
  patch(byId('losses'), items);
  byId('losses-card').hidden = items.length === 0;
}
