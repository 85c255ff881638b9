import type { Log, Partition, TopicInfo } from './log.js';

/** Names a partition in a map or a set. */
export const keyOf = ({ topic, partition }: Partition): string => `${partition} ${topic}`;

export function partitionsOf({ name, partitions }: TopicInfo): Partition[] {
  return Array.from({ length: partitions }, (_, partition) => ({ topic: name, partition }));
}

/** Of those of the topics that exist. */
export async function partitionsIn(log: Log, topics: readonly string[]): Promise<Partition[]> {
  return (await log.describeTopics(topics)).flatMap((info) => (info ? partitionsOf(info) : []));
}
