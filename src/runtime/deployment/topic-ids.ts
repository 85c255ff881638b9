import { quote, WeirError } from '../../core/errors.js';
import type { Log } from '../../log/log.js';
import type { Deployment } from './deployment.js';
import { findMatches, type MatchSettings } from './matches.js';

/** Throws `WEIR_TOPICS_CHANGED` if a topic or a changelog is no longer the one that was deployed. */
export async function requireSameTopics(
  { deployment, log }: { readonly deployment: Deployment; readonly log: Log },
  { orGrown = false } = {},
): Promise<void> {
  const topics = [
    ...deployment.plan.topics.map((spec) => deployment.topic(spec)),
    ...deployment.plan.stages.flatMap(({ stores }) => stores.map((store) => deployment.changelog(store))),
  ];
  const now = await log.describeTopics(topics.map(({ name }) => name));
  for (const [i, { name, id, partitions }] of topics.entries()) {
    // A broker that has only just started may know of fewer partitions, or of no such topic.
    if (now[i] && now[i].id !== id) throw topicsChanged(name, 'has been recreated');
    if (now[i] && orGrown && now[i].partitions > partitions) throw topicsChanged(name, 'has grown');
  }
}

/** Throws `WEIR_TOPICS_CHANGED` if a topic that matches a pattern has come or gone. */
export async function requireSameMatches({
  deployment,
  log,
  settings,
}: {
  readonly deployment: Deployment;
  readonly log: Log;
  readonly settings: MatchSettings;
}): Promise<void> {
  for (const [pattern, names] of await findMatches(deployment.graph, log, settings)) {
    const read = deployment.plan.topics.flatMap(({ name, matches }) => (matches === pattern ? name : []));
    const [now, before] = [new Set(names), new Set(read)];
    const [added, gone] = [names.find((name) => !before.has(name)), read.find((name) => !now.has(name))];
    if (added !== undefined) throw topicsChanged(added, 'is new');
    if (gone !== undefined) throw topicsChanged(gone, 'has been deleted');
  }
}

/** Ends the worker. The application then makes the checks of a start again, which say what follows. */
export function topicsChanged(topic: string, what: string): WeirError {
  return new WeirError('WEIR_TOPICS_CHANGED', `${quote(topic)} ${what}.`);
}
