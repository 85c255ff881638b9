import { quote, WeirError } from '../../core/errors.js';
import type { Committed, OffsetCommit, Partition } from '../log.js';

/** A broker's default `offset.metadata.max.bytes`. */
const METADATA_LIMIT = 4096;

/** One group's committed offsets, and those that open transactions hold. */
export class GroupOffsets {
  readonly #committed = new Map<string, Map<number, Committed>>();
  readonly #pending = new Map<object, OffsetCommit[]>();

  get all(): OffsetCommit[] {
    return [...this.#committed].flatMap(([topic, partitions]) =>
      [...partitions].map(([partition, committed]) => ({ topic, partition, ...committed })),
    );
  }

  get({ topic, partition }: Partition): Committed | undefined {
    return this.#committed.get(topic)?.get(partition);
  }

  isPending({ topic, partition }: Partition): boolean {
    return [...this.#pending.values()].some((offsets) =>
      offsets.some((offset) => offset.topic === topic && offset.partition === partition),
    );
  }

  /** With a transaction, they count only once that has committed. */
  put(offsets: readonly OffsetCommit[], transaction?: object): void {
    offsets.forEach(checkMetadata);
    if (transaction) {
      this.#pending.set(transaction, [...(this.#pending.get(transaction) ?? []), ...offsets]);
      return;
    }
    for (const { topic, partition, offset, metadata } of offsets) {
      const partitions = this.#committed.get(topic) ?? new Map<number, Committed>();
      this.#committed.set(topic, partitions.set(partition, { offset, metadata }));
    }
  }

  mark(transaction: object, outcome: 'commit' | 'abort'): void {
    if (outcome === 'commit') this.put(this.#pending.get(transaction) ?? []);
    this.#pending.delete(transaction);
  }

  expire(which: (offset: OffsetCommit) => boolean): void {
    for (const { topic, partition } of this.all.filter(which)) this.#committed.get(topic)!.delete(partition);
  }

  forget(topic: string): void {
    this.#committed.delete(topic);
    for (const [transaction, offsets] of this.#pending) {
      const others = offsets.filter((offset) => offset.topic !== topic);
      this.#pending.set(transaction, others);
    }
  }
}

function checkMetadata({ topic, partition, metadata }: OffsetCommit): void {
  if (metadata.length <= METADATA_LIMIT) return;
  throw new WeirError(
    'WEIR_METADATA_TOO_LARGE',
    `the offset for partition ${partition} of ${quote(topic)} carries ${metadata.length} bytes of metadata, and the limit is ${METADATA_LIMIT}. Give the task fewer stores.`,
  );
}
