/** Names one partition of a store in a map or a set. */
export const storeKey = (name: string, partition: number): string => `${partition} ${name}`;
