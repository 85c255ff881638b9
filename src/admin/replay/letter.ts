import { createHash } from 'node:crypto';
import { reasonOf } from '../../core/errors.js';
import { PARTITIONERS } from '../../core/partitioners.js';
import type { RawRecord } from '../../core/record.js';
import type { DeadLetter } from '../../operators/dead-letter.js';
import { isLetterHeader, originalOf } from '../../runtime/bad-record.js';
import type { DeployedTopic } from '../../runtime/deployment/deployment.js';
import type { KnownTopic } from '../../runtime/deployment/ledger.js';
import type { TopicSpec } from '../../topology/node.js';
import { placing } from '../../topology/partitioner.js';

/** A topic that the application reads. */
export interface Destination {
  readonly spec: TopicSpec;
  readonly topic: DeployedTopic;
  /** Set if its keys may lie elsewhere than when the letter was written: how they are placed now. */
  readonly rescaled: Pick<NonNullable<KnownTopic['placed']>, 'by'> | undefined;
}

export interface Addressee {
  readonly appId: string;
  readonly destinations: ReadonlyMap<string, Destination>;
}

export interface Readdressed extends DeadLetter {
  /** The same for all the letters of one record. */
  readonly id: string;
  readonly topic: DeployedTopic;
  readonly partition: number;
  /** Whether some of the record has taken effect. */
  readonly partial: boolean;
}

/** The record that a dead letter was, and where it goes. Or else why it cannot go there. */
export function readdress(letter: RawRecord, { appId, destinations }: Addressee, now: number): Readdressed | string {
  const header = (wanted: string): string | undefined => {
    const value = letter.headers.findLast(([name]) => name === `weir.${wanted}`)?.[1];
    return value ? Buffer.from(value).toString() : undefined;
  };
  const origin = header('origin.topic');
  const place = ['partition', 'offset', 'timestamp'].map((name) => Number(header(`origin.${name}`)));
  const [partition, offset, time] = place as [number, number, number];
  if (origin === undefined || !place.every(Number.isSafeInteger)) return 'they are not dead letters';
  if (partition < 0) return 'they are lines of a file, which never were in a topic. Mend them, and use "weir send"';
  if ((header('app') ?? appId) !== appId) return "they are another application's";
  const destination = destinations.get(origin);
  if (destination === undefined) return 'they are of topics that this topology does not read';
  if (header('store') !== undefined)
    return 'they are rows of a store, whose input has taken effect and would count twice';
  if (offset < 0 || destination.spec.internal === 'source') return 'they are not records that were read from a topic';

  const { key, value } = originalOf(letter);
  const { topic } = destination;
  const headers = letter.headers.filter(([name]) => !isLetterHeader(name));
  const record = {
    key,
    value,
    headers,
    timestamp: time < 0 ? now : time,
    topic,
    partition: partitionIn(destination, key) ?? partition,
  };
  if (record.partition >= topic.partitions) return 'they are of partitions that are no longer there';
  try {
    topic.rules.check(key, value, record.timestamp, headers);
  } catch (refusal) {
    return `their topic would refuse them: ${reasonOf(refusal).replace(/\.$/, '')}`;
  }
  const id = createHash('sha256')
    .update(JSON.stringify([topic.id, ...place, key]))
    .update(value ?? '')
    .digest('base64url');
  return { ...record, id, partial: header('partial') !== undefined };
}

/** Undefined if the record stays where it was. */
function partitionIn({ spec, topic, rescaled }: Destination, key: string | null): number | undefined {
  if (rescaled === undefined || key === null) return undefined;
  return spec.internal ? placing(spec, topic.partitions)(key) : PARTITIONERS[rescaled.by](key, topic.partitions);
}
