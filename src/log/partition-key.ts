import type { Partition } from './log.js';

/** Names a partition in a map or a set. */
export const keyOf = ({ topic, partition }: Partition): string => `${partition} ${topic}`;
