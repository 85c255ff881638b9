import type { ByteString, Payload } from '../../core/bytes.js';
import { NO_HEADERS } from '../../core/record.js';
import { BatchWriter } from '../../log/batch/batch-writer.js';
import { layoutOf } from '../../operators/layouts.js';
import type { ByteStore, StoreLayout, TaskStore, WriteBuffer } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import type { SealedWrites } from '../../state/storage.js';
import type { StoreSpec } from '../../topology/node.js';
import type { TopicRules } from '../deployment/topic-rules.js';
import type { Replica } from '../restore/replica.js';

/** One store's part of a sealed interval. */
export interface SealedStore {
  readonly replica: Replica;
  readonly changelog: readonly Buffer[];
  readonly writes: SealedWrites;
}

/** A task's hold on its stores. */
export class TaskStores {
  readonly replicas: readonly Replica[];
  readonly #held: readonly { readonly store: TaskStore; readonly changelog: BatchWriter }[];
  readonly #buffers: WriteBuffer[] = [];

  constructor(replicas: readonly Replica[], journal: Journal) {
    this.replicas = replicas;
    this.#held = replicas.map(({ spec, store, topic }) => ({
      store: checked(store.acquire(journal), layoutOf(spec), topic.rules, this.#buffers),
      changelog: new BatchWriter(topic.rules.batchBytes),
    }));
  }

  get dirtyBytes(): number {
    let bytes = 0;
    for (let i = 0; i < this.replicas.length; i++) bytes += this.replicas[i]!.store.dirtyBytes;
    for (let i = 0; i < this.#buffers.length; i++) bytes += this.#buffers[i]!.bytes;
    return bytes;
  }

  get(spec: StoreSpec): TaskStore {
    return this.#held[this.replicas.findIndex((replica) => replica.spec.name === spec.name)]!.store;
  }

  seal(): SealedStore[] {
    for (const buffer of this.#buffers) buffer.flush();
    return this.replicas.flatMap((replica, i) => {
      if (replica.store.dirtyBytes === 0 && !replica.wantsFreshCheckpoint) return [];
      const { changelog } = this.#held[i]!;
      const writes = replica.store.seal((key, value, time) => void changelog.append(key, value, time, NO_HEADERS));
      return { replica, writes, changelog: changelog.take() };
    });
  }

  release(): void {
    for (const { store } of this.replicas) store.release();
  }
}

/** Refuses at once a write that the changelog would refuse at the commit. */
function checked(store: ByteStore, { toChangelog }: StoreLayout, rules: TopicRules, buffers: WriteBuffer[]): TaskStore {
  const check = (key: ByteString, value: Payload | null, timestamp: number, spareBytes = 0): void => {
    if (toChangelog === undefined) return rules.check(key, value, timestamp, NO_HEADERS, spareBytes);
    const row = toChangelog({ key, value, timestamp });
    if (row !== undefined) rules.check(row.key, row.value, row.timestamp, NO_HEADERS, spareBytes);
  };
  return {
    check,
    addBuffer: (buffer) => void buffers.push(buffer),
    index: store.index,
    get: (key) => store.get(key),
    scan: (range) => store.scan(range),
    put(key, value, timestamp) {
      check(key, value, timestamp);
      store.put(key, value, timestamp);
    },
    delete(key, timestamp) {
      check(key, null, timestamp);
      store.delete(key, timestamp);
    },
  };
}
