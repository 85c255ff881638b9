import type { Partition } from '../log.js';

export const keyOf = ({ topic, partition }: Partition): string => `${partition} ${topic}`;

/** A broker refuses, or answers only once, for a partition that a request names twice. */
export function distinct<P extends Partition>(partitions: readonly P[]): P[] {
  return [...new Map(partitions.map((partition) => [keyOf(partition), partition])).values()];
}
