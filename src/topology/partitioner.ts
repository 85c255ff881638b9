import type { ByteString } from '../core/bytes.js';
import { quote, WeirError } from '../core/errors.js';
import { type PartitionerName, PARTITIONERS } from '../core/partitioners.js';
import { disown } from '../core/pending.js';
import { codecOf } from '../serde/codec.js';
import { sortOf } from '../serde/refusal.js';
import type { Partitioner, TopicSpec } from './node.js';
import { badTopology } from './options.js';

/** Gives a record's partition, or undefined if any will do. `bytes` are those of its key. */
export type PlaceRecord = (bytes: ByteString | null, key?: unknown, value?: unknown) => number | undefined;

export function isNamed(partitioner: Partitioner | undefined): partitioner is PartitionerName {
  return typeof partitioner === 'string' && Object.hasOwn(PARTITIONERS, partitioner);
}

export function checkPartitioner(given: unknown, where: string): void {
  if (typeof given === 'function' || given === 'unknown' || isNamed(given as Partitioner)) return;
  throw badTopology(
    `The partitioner of ${where} is ${typeof given === 'string' ? quote(given) : sortOf(given)}. ` +
      "Give 'murmur2', 'crc32', 'fnv1a', 'unknown', or a function (key, value, count) => partition.",
  );
}

/** How weir places what it writes to a topic with `count` partitions. */
export function placing({ name, key: serde, partitioner }: TopicSpec, count: number): PlaceRecord {
  if (typeof partitioner !== 'function') {
    const pick = PARTITIONERS[isNamed(partitioner) ? partitioner : 'murmur2'];
    const placedBy = serde && codecOf(serde).placedBy;
    return (bytes) => (bytes === null ? undefined : pick(placedBy ? placedBy(bytes) : bytes, count));
  }
  return (_, key, value) => {
    const partition = partitioner(key, value, count);
    if (Number.isInteger(partition) && partition >= 0 && partition < count) return partition;
    disown(partition);
    throw new WeirError(
      'WEIR_BAD_RESULT',
      `The partitioner of the topic ${quote(name)} must give a whole number from 0 to ${count - 1}, but gave ` +
        `${typeof partition === 'number' ? 'another' : sortOf(partition)}.`,
    );
  };
}
