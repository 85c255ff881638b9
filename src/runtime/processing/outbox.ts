import type { ByteString, Payload } from '../../core/bytes.js';
import { partitionOf } from '../../core/key-hash.js';
import type { RecordHeaders } from '../../core/record.js';
import { BatchWriter, headerBytes } from '../../log/batch/batch-writer.js';
import type { PartitionBatches } from '../../log/log.js';
import type { Moment } from '../../operators/event-time.js';
import type { TopicSink } from '../../operators/operator.js';
import type { DeployedTopic, TaskSpec } from '../deployment/deployment.js';
import type { Tally } from '../tally.js';
import { senderId, STAMP_BYTES } from '../time/stamp.js';
import { type Sent, StampingWriter } from '../time/stamping-writer.js';

const SLOTS = 7;
const STAGED_RECORD_BYTES = 64;

type Writer = BatchWriter | StampingWriter;

/** For a repartition topic, whose records take their moment with them. */
export interface Stamping {
  readonly sent: Sent;
  readonly time: { readonly stamp: Moment };
}

interface SinkRole {
  readonly stamping?: Stamping | undefined;
  readonly isResult?: boolean;
}

/** A task's output since its last seal. What the unit in hand writes is staged, so that a failure can take it back. */
export class Outbox {
  /** The size of the batches. */
  bytes = 0;
  /** About how much memory the unit in hand has taken here. */
  stagedBytes = 0;
  /** The lowest timestamp of a record that leaves the application. */
  oldestResult = Infinity;

  readonly #partition: number;
  readonly #sender: { readonly task: number; serial: number };
  readonly #writers = new Map<string, (Writer | undefined)[]>();
  /** Flat, so that staging a record makes no object. */
  #staged: unknown[] = [];
  #size = 0;

  /** `serial` is that of the task's last commit. */
  constructor({ id, partition }: Pick<TaskSpec, 'id' | 'partition'>, serial: number) {
    this.#partition = partition;
    this.#sender = { task: senderId(id), serial: serial + 1 };
  }

  /** A point to roll back to. */
  get position(): number {
    return this.#size;
  }

  sink({ name, partitions, rules }: DeployedTopic, written: Tally, { stamping, isResult }: SinkRole = {}): TopicSink {
    const writers = this.#writers.get(name) ?? Array.from<Writer | undefined>({ length: partitions });
    this.#writers.set(name, writers);
    const create = (): Writer =>
      stamping ? new StampingWriter(rules.batchBytes, stamping.sent, this.#sender) : new BatchWriter(rules.batchBytes);
    const spareBytes = stamping ? STAMP_BYTES : 0;
    const home = this.#partition % partitions;
    return {
      partitions,
      write: (key, value, timestamp, headers, partition = key === null ? home : partitionOf(key, partitions)) => {
        rules.check(key, value, timestamp, headers, spareBytes);
        if (isResult && timestamp < this.oldestResult) this.oldestResult = timestamp;
        const staged = this.#staged;
        const at = this.#size;
        staged[at] = writers[partition] ??= create();
        staged[at + 1] = key;
        staged[at + 2] = value;
        staged[at + 3] = timestamp;
        staged[at + 4] = headers;
        staged[at + 5] = written;
        staged[at + 6] = stamping?.time.stamp;
        this.#size = at + SLOTS;
        this.stagedBytes += STAGED_RECORD_BYTES + (key?.length ?? 0) + (value?.length ?? 0) + headerBytes(headers);
      },
    };
  }

  rollBack(position: number): void {
    this.#size = position;
  }

  /** The unit is over, and what it wrote stays. */
  keep(): void {
    const staged = this.#staged;
    for (let at = 0; at < this.#size; at += SLOTS) {
      this.bytes += (staged[at] as Writer).append(
        staged[at + 1] as ByteString | null,
        staged[at + 2] as Payload | null,
        staged[at + 3] as number,
        staged[at + 4] as RecordHeaders,
        staged[at + 6] as Moment,
      );
      (staged[at + 5] as Tally).count++;
    }
    if (staged.length > 1024) this.#staged = [];
    this.#size = this.stagedBytes = 0;
  }

  take(): PartitionBatches[] {
    this.bytes = 0;
    this.oldestResult = Infinity;
    this.#sender.serial++;
    return [...this.#writers].flatMap(([topic, writers]) =>
      writers.flatMap((writer, partition) =>
        writer?.empty === false ? { topic, partition, batches: writer.take() } : [],
      ),
    );
  }
}
