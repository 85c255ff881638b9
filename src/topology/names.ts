import { quote, WeirError } from '../core/errors.js';
import { sortOf } from '../serde/refusal.js';
import type { TopicSpec } from './node.js';

const LONGEST_TOPIC_NAME = 249;

/** Holds a name to Kafka's rules for topics, since most names become part of one. `what` names it in the error. */
export function checkName(name: unknown, what: string): string {
  if (typeof name !== 'string') {
    const example = what.includes('()') ? `as in { name: 'totals' }` : `such as 'totals'`;
    throw new WeirError('WEIR_BAD_NAME', `${what} is ${sortOf(name)}. Give a name that will stay, ${example}.`);
  }
  if (/^[\w.-]+$/.test(name) && name.length <= LONGEST_TOPIC_NAME && name !== '.' && name !== '..') return name;
  throw new WeirError(
    'WEIR_BAD_NAME',
    `${what} is ${quote(name)}, which Kafka would refuse. ` +
      `Use 1 to ${LONGEST_TOPIC_NAME} ASCII letters, digits, ".", "_" and "-".`,
  );
}

/** A topic's name within its topology: an internal topic's lacks the application's prefix. */
export function localName(topic: TopicSpec): string {
  return topic.internal === undefined ? topic.name : `${topic.name}-${topic.internal}`;
}
