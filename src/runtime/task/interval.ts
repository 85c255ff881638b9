import type { PartitionBatches } from '../../log/log.js';
import type { TaskNote } from '../commit/offset-metadata.js';
import type { Progress } from '../commit/progress.js';
import type { Replica } from '../restore/replica.js';
import type { Input } from './input.js';
import type { Marks } from './marks.js';
import type { Outbox } from './outbox.js';
import type { SealedStore, TaskStores } from './task-stores.js';

/** Everything that a task did in one interval, ready to commit. */
export interface Parcel {
  readonly bytes: number;
  readonly outputs: readonly PartitionBatches[];
  readonly stores: readonly SealedStore[];
  readonly replicas: readonly Replica[];
  readonly inputs: readonly { topic: string; partition: number; offset: number; time: number }[];
  readonly note: Pick<TaskNote, 'serial' | 'busy' | 'marks'>;
}

interface Parts {
  readonly inputs: readonly Input[];
  readonly outbox: Outbox;
  readonly stores: TaskStores;
  readonly marks: Marks;
}

/** A task's work since its last seal. */
export class Interval {
  /** What the group holds for the task. */
  progress: Progress;
  /** The last interval, from its seal until it is on disk. There is never more than one. */
  parcel: Parcel | undefined;

  readonly #parts: Parts;
  #positions: readonly number[];
  /** Whether the group holds a note that must be replaced, even if nothing else changes. */
  #outdated: boolean;

  constructor(parts: Parts, progress: Progress) {
    this.#parts = parts;
    this.progress = progress;
    this.#positions = progress.inputs.map(({ offset }, i) => offset ?? parts.inputs[i]!.position);
    this.#outdated = progress.uneven === true || progress.note?.busy === true;
  }

  get bytes(): number {
    return this.#parts.outbox.bytes + this.#parts.stores.dirtyBytes;
  }

  get changed(): boolean {
    const { inputs, marks } = this.#parts;
    return (
      inputs.some(({ position }, i) => position !== this.#positions[i]) ||
      this.bytes > 0 ||
      this.#outdated ||
      marks.changed
    );
  }

  seal(busy: boolean): void {
    const { inputs, outbox, stores, marks } = this.#parts;
    this.#positions = inputs.map(({ position }) => position);
    this.#outdated = busy;
    this.parcel = {
      bytes: this.bytes,
      outputs: outbox.take(),
      stores: stores.seal(),
      replicas: stores.replicas,
      inputs: inputs.map(({ topic, partition, position, time }) => ({ topic, partition, offset: position, time })),
      note: { serial: (this.progress.note?.serial ?? 0) + 1, busy, marks: marks.seal() },
    };
  }

  committed(progress: Progress): void {
    this.progress = progress;
    this.parcel = undefined;
  }
}
