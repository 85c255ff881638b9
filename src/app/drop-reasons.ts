import type { Tapped } from '../runtime/tally.js';
import { jsonExcerpt } from '../serde/json-form.js';
import type { Node } from '../topology/graph.js';

const REASONS: Readonly<Record<string, string>> = {
  duplicate: 'A record with its id has passed already.',
  expired: "Its window is older than the store's retention.",
  filtered: 'The filter refused it.',
  late: 'Newer records had come first, by more than the grace. Give more grace, or look for its time in the input with "weir tail".',
  'negative-timestamp': "The topic's timestamp function gave a time below 0.",
  'no-branch': 'No branch took it.',
  'null-key': 'It has no key.',
  'null-value': 'It has no value.',
  'out-of-order': 'The table has a newer version of its row.',
  stale: 'Its row has changed since.',
};

/** Why a node got no further with a record, in words. */
export function explanationOf(
  { event, reason }: { readonly event: string; readonly reason: string },
  node: Node,
  record: Tapped,
  sought: unknown = record.key,
): string | undefined {
  const side = /^waiting-for-(left|right)$/.exec(reason)?.[1];
  if (side === undefined && reason !== 'no-match') return REASONS[reason];
  const key = `the key ${jsonExcerpt(sought)}`;
  const fate = side ? ' It waits for one.' : event === 'dropped' ? '' : ' It went on without.';
  if (node.kind !== 'streamJoin') return `The ${side ? `${side} ` : ''}table had no row with ${key}.${fate}`;
  if (side === undefined) return `The other stream had no record with ${key} in time.${fate}`;
  const [before, after] = side === 'right' ? [node.before, node.after] : [node.after, node.before];
  const [from, to] = [record.timestamp - before, record.timestamp + after].map((time) => new Date(time).toJSON());
  return `The ${side} stream had no record with ${key} from ${from} to ${to}.${fate}`;
}
