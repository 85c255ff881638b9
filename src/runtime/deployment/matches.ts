import { quote, WeirError } from '../../core/errors.js';
import type { Log } from '../../log/log.js';
import type { Graph } from '../../topology/graph.js';
import type { TopicSpec } from '../../topology/node.js';
import { plan, usersTopics } from '../../topology/plan.js';
import { describePattern, patternsOf, withMatches } from '../../topology/topic-pattern.js';
import type { RuntimeSettings } from '../settings.js';
import { type Naming, topicName } from './naming.js';

export type MatchSettings = Naming & Partial<Pick<RuntimeSettings, 'onError'>>;

/** What weir's own topics end in. Those of an earlier version of the topology may still be there. */
const OWN_ENDING = /-(changelog|repartition|manifest|replay-progress|rescale-\w+)$/;
/** These may as well be the user's. */
const DOUBTFUL_ENDING = /-(source|sink)$/;

/** Those that `topicNames` has not given a topic. */
function openPatterns(graph: Graph, { topics }: Naming): TopicSpec[] {
  return patternsOf(graph).filter(({ name }) => !topics.has(name));
}

/** Each pattern's topics as they are now, in order. None is Kafka's own, or one that the application writes. */
export async function findMatches(graph: Graph, log: Log, settings: MatchSettings): Promise<Map<TopicSpec, string[]>> {
  const patterns = openPatterns(graph, settings);
  if (patterns.length === 0) return new Map();
  const { appId, onError } = settings;
  const written = graph.nodes
    .flatMap(({ reads = [], writes = [] }) => [...writes, ...reads.filter(({ internal }) => internal)])
    .map((spec) => topicName(spec, settings));
  if (typeof onError === 'object') written.push(onError.deadLetter);
  const isOwn = (name: string): boolean =>
    written.includes(name) || (name.startsWith(`${appId}-`) && OWN_ENDING.test(name));
  const names = (await log.listTopics()).filter((name) => !name.startsWith('__') && !isOwn(name)).sort();
  return new Map(patterns.map((spec) => [spec, names.filter((name) => spec.pattern!.test(name))]));
}

/** The graph that reads them. A pattern that has none stays as it is. */
export async function readingMatches(graph: Graph, log: Log, settings: MatchSettings): Promise<Graph> {
  const matches = await findMatches(graph, log, settings);
  const named = usersTopics(plan(graph)).filter((spec) => !spec.matches && !matches.has(spec));
  const taken = new Map(
    named.flatMap((spec) => [spec.name, topicName(spec, settings)].map((name) => [name, quote(spec.name)])),
  );
  for (const [pattern, names] of matches) {
    for (const name of names) {
      if (name.startsWith(`${settings.appId}-`) && DOUBTFUL_ENDING.test(name)) throw doubtful(name, pattern);
      if (taken.has(name)) throw readTwice(name, pattern, taken.get(name)!);
      taken.set(name, describePattern(pattern));
    }
    if (names.length > 0) graph = withMatches(graph, pattern, names);
  }
  return graph;
}

/** A pattern with a slip in it would otherwise run, and do nothing. */
export function requireMatches(graph: Graph, settings: Naming): void {
  const isRead = (pattern: TopicSpec): boolean => graph.nodes.some(({ reads }) => reads?.includes(pattern));
  const unmatched = openPatterns(graph, settings).find(isRead);
  if (unmatched === undefined) return;
  throw new WeirError(
    'WEIR_UNKNOWN_TOPIC',
    `no topic that this application may see matches the pattern ${describePattern(unmatched)}. Create the first one, ` +
      'or mend the pattern.',
  );
}

function readTwice(topic: string, pattern: TopicSpec, other: string): WeirError {
  return new WeirError(
    'WEIR_BAD_TOPOLOGY',
    `the topic ${quote(topic)} matches the pattern ${describePattern(pattern)}, and the topology also has it as ${other}. ` +
      'It can be read only once: narrow the pattern.',
  );
}

function doubtful(topic: string, pattern: TopicSpec): WeirError {
  return new WeirError(
    'WEIR_BAD_TOPOLOGY',
    `the topic ${quote(topic)} matches the pattern ${describePattern(pattern)}, but is named like one that this ` +
      'application keeps for a source or a sink. If it is input, use an app id that it does not begin with. If not, ' +
      'narrow the pattern.',
  );
}
