import { crc32 } from 'node:zlib';
import { type ByteString, fromByteString } from '../../core/bytes.js';
import { partitionOf } from '../../core/key-hash.js';

/** A key, and the partition that it was found on. */
export interface Placement {
  readonly key: ByteString;
  readonly partition: number;
}

interface Partitioner {
  readonly name: string;
  readonly fix: string;
  readonly pick: (key: ByteString, partitions: number) => number;
}

const SARAMA_FIX = 'Give that producer a murmur2 partitioner';

/** The commonest first. */
const PARTITIONERS: readonly Partitioner[] = [
  {
    name: 'CRC32, the default of librdkafka (kcat, confluent-kafka, node-rdkafka)',
    fix: 'Set partitioner=murmur2_random in that producer',
    pick: (key, partitions) => crc32(fromByteString(key)) % partitions,
  },
  {
    name: 'FNV-1a, the default of Sarama',
    fix: SARAMA_FIX,
    pick: (key, partitions) => Math.abs(fnv1a(key)) % partitions,
  },
  {
    name: "FNV-1a, as in Sarama's reference partitioner",
    fix: SARAMA_FIX,
    pick: (key, partitions) => (fnv1a(key) & 0x7fffffff) % partitions,
  },
  {
    name: "kafkajs's LegacyPartitioner, the default before its version 2",
    fix: 'Give that producer Partitioners.DefaultPartitioner',
    pick: (key, partitions) => (roundedMurmur2(key) & 0x7fffffff) % partitions,
  },
];

/** Few keys fit some smaller count by chance. */
const KEYS_TO_TELL_A_COUNT = 8;

/** What most likely put these keys where murmur2 would not, and the cure. */
export function likelyCause(misplaced: readonly Placement[], partitions: number): string {
  const fits = (pick: (key: ByteString) => number): boolean => misplaced.every((at) => pick(at.key) === at.partition);
  const known = PARTITIONERS.find(({ pick }) => fits((key) => pick(key, partitions)));
  if (known) return `The likely partitioner is ${known.name}. ${known.fix}`;
  for (let fewer = partitions - 1; fewer > 1 && misplaced.length >= KEYS_TO_TELL_A_COUNT; fewer--) {
    if (!fits((key) => partitionOf(key, fewer))) continue;
    return `They were likely written when the topic had ${fewer} partitions. Copy them to a new topic`;
  }
  return "The likely partitioner is a custom one, or round robin. Give that producer Java's, murmur2";
}

function fnv1a(key: ByteString): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return hash;
}

/** Murmur2 with its products rounded as doubles, and with its tail mixed in twice. */
function roundedMurmur2(key: ByteString): number {
  const mix = 0x5bd1e995;
  const word = (at: number): number => [0, 1, 2, 3].reduce((bits, i) => bits | (key.charCodeAt(at + i) << (8 * i)), 0);
  let hash = 0x9747b28c ^ key.length;
  for (let at = 0; at < key.length; at += 4) {
    const product = word(at) * mix;
    hash = (hash * mix) ^ ((product ^ (product >>> 24)) * mix);
  }
  if (key.length % 4 !== 0) hash = (hash ^ word(key.length & ~3)) * mix;
  hash = (hash ^ (hash >>> 13)) * mix;
  return hash ^ (hash >>> 15);
}
