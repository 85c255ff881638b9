import { quote, WeirError } from '../../core/errors.js';
import type { Log, TopicInfo } from '../../log/log.js';
import { boundName, type Move } from '../../runtime/deployment/bindings.js';
import { type KnownTopic, knownTopic, type Ledger, lossName } from '../../runtime/deployment/ledger.js';
import { topicName } from '../../runtime/deployment/naming.js';
import { localName } from '../../topology/names.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Plan } from '../../topology/plan.js';
import type { Admin } from '../topics/prepare-topics.js';

interface Circumstances {
  readonly ledger: Ledger;
  /** Each topic's partitions, by its local name. */
  readonly counts: ReadonlyMap<string, number>;
  readonly moves: readonly Move[];
}

interface Loss {
  readonly topic: string;
  readonly description: string;
}

/**
 * Throws if an input is not the topic that was read, or the group has lost an offset that it has had, unless
 * `offsetReset` says where to go on. Gives what the ledger is to say of each input.
 */
export async function reviewInputs(
  plan: Plan,
  { ledger, counts, moves }: Circumstances,
  { log, settings }: Admin,
): Promise<{ readonly topics: readonly KnownTopic[]; readonly accepted: readonly string[] }> {
  const specs = plan.stages.flatMap(({ inputs }) => inputs);
  const infos = await log.describeTopics(specs.map((spec) => topicName(spec, settings)));
  const to = settings.offsetReset === 'latest' ? 'latest' : 'earliest';
  const topics: KnownTopic[] = [];
  const losses: Loss[] = [];
  const isKnown = (spec: TopicSpec): boolean => knownTopic(ledger, topicName(spec, settings)) !== undefined;
  for (const [i, spec] of specs.entries()) {
    const [topic, info] = [topicName(spec, settings), infos[i]];
    const known = knownTopic(ledger, topic);
    const all = Array.from({ length: counts.get(localName(spec))! }, (_, partition) => partition);
    const replacement = known && replacementOf(known, info, spec.internal !== undefined);
    const lost = replacement ? all : await withoutOffsets(log, settings.appId, topic, known?.read ?? []);
    // A pattern's topics come and go, and one that comes back has only new records.
    const isBack = Boolean(replacement && spec.matches);
    if (lost.length > 0 && !isBack) {
      const partitions = `${lost.length === 1 ? 'partition' : 'partitions'} ${lost.join(', ')} of ${quote(topic)}`;
      losses.push({ topic, description: replacement ?? `the group has no offset left for ${partitions}` });
    }
    const skipsBacklog = !known && to === 'latest' && moves.some((move) => move.to.includes(boundName(spec, settings)));
    const reset = skipsBacklog ? all : lost;
    const { read = [], resets = [], placed } = (replacement ? undefined : known) ?? {};
    const unread =
      !known && info && startsAtEnd(spec, plan, isKnown) ? await withoutOffsets(log, settings.appId, topic, all) : [];
    const [rewound, skipped] = to === 'latest' && info && !isBack ? [[], [...reset, ...unread]] : [reset, unread];
    // Fixed here, so that nothing is skipped that comes after the start.
    const ends =
      skipped.length === 0
        ? []
        : await log.listOffsets(
            skipped.map((partition) => ({ topic, partition })),
            'stable',
          );
    const pending = [
      ...resets,
      ...rewound.map((partition) => ({ partition, to: 'earliest' }) as const),
      ...skipped.map((partition, at) => ({ partition, to: ends[at]! })),
    ];
    topics.push({
      topic,
      id: info?.id,
      read: read.filter((partition) => !reset.includes(partition)),
      resets: pending.length > 0 ? pending : undefined,
      placed,
      matched: spec.matches && true,
    });
  }
  // A setting that was there before the loss is no answer to it.
  const isAnswered = ({ topic }: Loss): boolean =>
    settings.offsetReset !== 'fail' &&
    (!ledger.offsetReset || !!settings.acceptChanges?.includes(lossName(ledger, topic)));
  if (!losses.every(isAnswered)) throw offsetsLost(losses, ledger, settings.appId);
  return { topics, accepted: losses.map(({ description }) => `${description}; reading goes on from the ${to}`) };
}

/** Of a pattern's topics, only those that are there at its first start: a later one has nothing that is old. */
function startsAtEnd(topic: TopicSpec, { stages }: Plan, isKnown: (spec: TopicSpec) => boolean): boolean {
  const sources = stages.flatMap(({ nodes }) => nodes).filter((node) => node.kind === 'source');
  const reads = (read: TopicSpec): boolean =>
    topic.matches ? read.standsFor === topic.matches && !isKnown(read) : (read.standsFor ?? read) === topic;
  return sources.some(({ from, reads: [read] }) => from === 'latest' && reads(read));
}

function replacementOf({ topic, id }: KnownTopic, info: TopicInfo | undefined, internal: boolean): string | undefined {
  if (info && (id ?? info.id) === info.id) return undefined;
  const what = `${quote(topic)} has been deleted${info ? ' and created again' : ''}`;
  return `${what}, with its offsets and any records that ${internal ? 'were on their way through it' : 'were not read yet'}`;
}

/** An open transaction hides whether an offset is about to be there, and then the partition's next owner finds out. */
async function withoutOffsets(log: Log, group: string, topic: string, read: readonly number[]): Promise<number[]> {
  let partitions = read.map((partition) => ({ topic, partition }));
  for (const stable of [false, true]) {
    const offsets = partitions.length === 0 ? [] : await log.committed(group, partitions, { stable });
    partitions = offsets === 'unstable' ? [] : partitions.filter((_, i) => offsets[i] === undefined);
  }
  return partitions.map(({ partition }) => partition);
}

function offsetsLost(losses: readonly Loss[], ledger: Ledger, appId: string): WeirError {
  const names = losses.map(({ topic }) => lossName(ledger, topic));
  const lines = [
    `${quote(appId)} has run, but can no longer tell what it has read, so input could be skipped or take effect twice:`,
    ...losses.map(({ description }) => `- ${description}.`),
    'Offsets expire while an application is stopped, and are deleted with their topic. Nothing was started or ' +
      'changed. The ways forward:',
    '- Run "weir reset", which deletes the state, so that it is built again from the input.',
    '- To keep the state and skip the records that are there, start once with offsetReset (--offset-reset) latest.',
    '- If none of those records has been processed, as in a new topic, start once with offsetReset earliest.',
    ...(ledger.offsetReset
      ? [
          'offsetReset was set before this loss, and so does not answer it alone: add acceptChanges ' +
            `(--accept-changes ${names.join(',')}).`,
        ]
      : []),
  ];
  return new WeirError('WEIR_OFFSETS_LOST', lines.join('\n'));
}
