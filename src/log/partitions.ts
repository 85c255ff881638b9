import type { Partition, TopicInfo } from './log.js';

/** Names a partition in a map or a set. */
export const keyOf = ({ topic, partition }: Partition): string => `${partition} ${topic}`;

export function partitionsOf({ name, partitions }: TopicInfo): Partition[] {
  return Array.from({ length: partitions }, (_, partition) => ({ topic: name, partition }));
}
