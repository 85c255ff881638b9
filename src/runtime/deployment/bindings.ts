import { crc32 } from 'node:zlib';
import { quote, WeirError } from '../../core/errors.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Plan } from '../../topology/plan.js';
import type { RuntimeSettings } from '../settings.js';
import { isText } from './json-shapes.js';
import { type Naming, topicName } from './naming.js';

/** One of the user's topics, as a deployment uses it. Together they tell one deployment of a topology from another. */
export interface Binding {
  readonly role: keyof typeof VERBS;
  /** As the topology names it, where that is known. */
  readonly name?: string;
  /** Its name on the cluster. */
  readonly topic: string;
}

/** Topics that have taken the place of others. */
export interface Move {
  readonly role: Binding['role'];
  readonly from: readonly string[];
  readonly to: readonly string[];
}

const VERBS = {
  input: 'reads',
  global: 'reads a global table from',
  output: 'writes to',
  'dead-letters': 'sends dead letters to',
};

/** A pattern stands for its topics, whichever those are, and its text must fit `acceptChanges`. */
export function boundName(topic: TopicSpec, naming: Naming): string {
  const spec = topic.matches ?? topic;
  return spec.pattern && !naming.topics.has(spec.name)
    ? `${spec.name}.pattern-${crc32(String(spec.pattern))}`
    : topicName(spec, naming);
}

export function bindingsOf(plan: Plan, settings: Naming & Partial<Pick<RuntimeSettings, 'onError'>>): Binding[] {
  const bound = (role: Binding['role'], specs: readonly TopicSpec[]): Binding[] =>
    [...new Set(specs.map((spec) => spec.matches ?? spec))]
      .flatMap((spec) => (spec.internal ? [] : { role, name: spec.name, topic: boundName(spec, settings) }))
      .sort((a, b) => (a.topic < b.topic ? -1 : 1));
  const { onError } = settings;
  const inputs = plan.stages.flatMap((stage) => stage.inputs);
  const globals = plan.globals.map(({ topic }) => topic);
  const outputs = plan.stages.flatMap((stage) => stage.outputs);
  return [
    ...bound('input', inputs),
    ...bound('global', globals),
    ...bound('output', outputs),
    ...(typeof onError === 'object' ? [{ role: 'dead-letters' as const, topic: onError.deadLetter }] : []),
  ];
}

/**
 * A topic that is only added, or only dropped, is an upgrade. One that goes as another comes cannot be told from another
 * deployment, whose names may come from `topicNames` or from its code.
 */
function movesBetween(stored: readonly Binding[], wanted: readonly Binding[]): Move[] {
  return (Object.keys(VERBS) as Binding['role'][]).flatMap((role) => {
    const [was, is] = [stored, wanted].map((all) => all.filter((one) => one.role === role)) as [Binding[], Binding[]];
    const lacking = (some: readonly Binding[], others: readonly Binding[]): string[] =>
      some.flatMap(({ name, topic }) => {
        const renamed = name !== undefined && others.some((other) => other.name === name && other.topic !== topic);
        return renamed || !others.some((other) => other.topic === topic) ? topic : [];
      });
    const [from, to] = [lacking(was, is), lacking(is, was)];
    return from.length > 0 && to.length > 0 ? { role, from, to } : [];
  });
}

/** Gives the moves that the user has accepted, and throws if there is another. */
export function reviewMoves(
  stored: readonly Binding[],
  wanted: readonly Binding[],
  { appId, acceptChanges = [] }: Pick<RuntimeSettings, 'appId' | 'acceptChanges'>,
): Move[] {
  const moves = movesBetween(stored, wanted);
  if (moves.every(({ to }) => to.every((topic) => acceptChanges.includes(topic)))) return moves;
  const listed = (topics: readonly string[]): string => topics.map(quote).join(', ');
  const lines = [
    `the app id ${quote(appId)} belongs to a deployment with other topics, so this one has changed nothing:`,
    ...moves.map(({ role, from, to }) => `- That one ${VERBS[role]} ${listed(from)}, and this one ${listed(to)}.`),
    'The two would share their state, offsets and tasks. The ways forward:',
    '- Give this one an app id of its own (--app-id), or correct its topicNames (--topic-names).',
    '- To move the application to these topics with its state, stop the other deployment, and give acceptChanges ' +
      `(--accept-changes ${[...new Set(moves.flatMap(({ to }) => to))].join(',')}) once.` +
      (moves.some(({ role }) => role === 'input')
        ? ' A new input is read from its start, or with offsetReset (--offset-reset) latest from its end.'
        : ''),
  ];
  throw new WeirError('WEIR_OTHER_DEPLOYMENT', lines.join('\n'));
}

export function isBinding(json: unknown): boolean {
  const { role, name = '', topic } = (json ?? {}) as Partial<Binding>;
  return [role, name, topic].every(isText);
}
