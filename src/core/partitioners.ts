import { crc32 } from 'node:zlib';
import { type ByteString, fromByteString } from './bytes.js';
import { partitionOf } from './key-hash.js';

/** Picks a key's partition. */
export type KeyPartitioner = (key: ByteString, partitions: number) => number;

/** The defaults of Java, of librdkafka and of Sarama. */
export const PARTITIONERS = {
  murmur2: partitionOf,
  crc32: (key, partitions) => crc32(fromByteString(key)) % partitions,
  fnv1a: (key, partitions) => Math.abs(fnv1a(key)) % partitions,
} satisfies Record<string, KeyPartitioner>;

export type PartitionerName = keyof typeof PARTITIONERS;

function fnv1a(key: ByteString): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return hash;
}
