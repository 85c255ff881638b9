import { quote, WeirError } from '../../core/errors.js';
import { RecordCursor } from '../batch/record-cursor.js';
import type { NewTopic, Partition, PartitionBatches, TopicInfo } from '../log.js';
import { PartitionLog } from './partition-log.js';

/** A broker's defaults. Retention is only reported: nothing is deleted by age. */
const DEFAULT_CONFIG = {
  'cleanup.policy': 'delete',
  'delete.retention.ms': '86400000',
  'max.message.bytes': '1048588',
  'message.timestamp.after.max.ms': '3600000',
  'message.timestamp.type': 'CreateTime',
  'min.compaction.lag.ms': '0',
  'min.insync.replicas': '1',
  'retention.bytes': '-1',
  'retention.ms': '604800000',
};

interface Topic {
  readonly info: TopicInfo;
  readonly config: Readonly<Record<keyof typeof DEFAULT_CONFIG, string>>;
  readonly partitions: readonly PartitionLog[];
}

/** The cluster's topics, and what each accepts. */
export class Topics {
  readonly #topics = new Map<string, Topic>();
  readonly #clusterId: string;
  readonly #discardsChangelogs: boolean;
  readonly #defaults: Topic['config'];
  #created = 0;

  constructor(clusterId: string, discardsChangelogs: boolean, maxMessageBytes?: number) {
    this.#defaults = { ...DEFAULT_CONFIG, ...(maxMessageBytes && { 'max.message.bytes': String(maxMessageBytes) }) };
    this.#clusterId = clusterId;
    this.#discardsChangelogs = discardsChangelogs;
  }

  get names(): string[] {
    return [...this.#topics.keys()];
  }

  describe(name: string): TopicInfo | undefined {
    return this.#topics.get(name)?.info;
  }

  get(name: string): Topic {
    const topic = this.#topics.get(name);
    if (topic) return topic;
    throw new WeirError('WEIR_UNKNOWN_TOPIC', `the topic ${quote(name)} does not exist. Create it, or check its name.`);
  }

  partition({ topic, partition }: Partition): PartitionLog {
    const found = this.get(topic).partitions[partition];
    if (found) return found;
    throw new WeirError('WEIR_UNKNOWN_TOPIC', `the topic ${quote(topic)} has no partition ${partition}.`);
  }

  create({ name, partitions, config: overrides }: NewTopic): void {
    if (this.#topics.has(name)) return;
    if (!/^(?!\.\.?$)[\w.-]{1,249}$/.test(name) || !Number.isInteger(partitions) || partitions < 1) {
      throw new WeirError(
        'WEIR_BAD_TOPIC',
        `cannot create ${quote(name)} with ${partitions} partitions. Give it one or more, and a name of at most 249 letters, digits, dots, dashes and underscores.`,
      );
    }
    const config = { ...this.#defaults, ...overrides };
    const keepsRecords = !(this.#discardsChangelogs && isCompacted(config) && name.endsWith('-changelog'));
    this.#topics.set(name, {
      info: { name, id: `${this.#clusterId}-${this.#created++}`, partitions },
      config,
      partitions: Array.from(
        { length: partitions },
        (_, partition) => new PartitionLog({ topic: name, partition }, keepsRecords),
      ),
    });
  }

  delete(name: string): void {
    const partitions = this.#topics.get(name)?.partitions ?? [];
    this.#topics.delete(name);
    for (const partition of partitions) partition.changes.notify();
  }

  /** Throws what a broker would refuse these batches for. */
  check({ topic, batches }: PartitionBatches): void {
    const { config } = this.get(topic);
    const limit = Number(config['max.message.bytes']);
    const tooLarge = batches.find((batch) => batch.length > limit);
    if (tooLarge) {
      throw new WeirError(
        'WEIR_RECORD_TOO_LARGE',
        `${quote(topic)} takes ${limit} bytes at a time, and was sent ${tooLarge.length}. Send smaller records, or raise the topic's max.message.bytes.`,
      );
    }
    if (isCompacted(config) && hasNullKey(batches)) {
      throw new WeirError(
        'WEIR_RECORD_REFUSED',
        `${quote(topic)} is compacted, and was sent a record with no key. Give every record a key.`,
      );
    }
  }
}

function isCompacted(config: Topic['config']): boolean {
  return config['cleanup.policy'].includes('compact');
}

function hasNullKey(batches: readonly Buffer[]): boolean {
  for (const cursor = new RecordCursor(batches); cursor.next();) if (cursor.keyStart < 0) return true;
  return false;
}
