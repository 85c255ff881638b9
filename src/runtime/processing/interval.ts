import type { PartitionBatches, Position } from '../../log/log.js';
import type { StageFlow } from '../flow/flow.js';
import { carriedLag, type InputProgress, type TaskNote, type TaskTimes } from '../offsets/offset-metadata.js';
import type { Progress } from '../offsets/progress.js';
import type { Replica } from '../restore/replica.js';
import type { Declaration, EndOfInput } from '../time/end-of-input.js';
import type { Input } from './input.js';
import type { Marks } from './marks.js';
import type { Outbox } from './outbox.js';
import type { SealedStore, TaskStores } from './task-stores.js';
import type { TaskTime } from './task-time.js';

/** Everything that a task did in one interval, ready to commit. */
export interface SealedInterval {
  readonly bytes: number;
  readonly oldestResult: number;
  readonly outputs: readonly PartitionBatches[];
  readonly stores: readonly SealedStore[];
  readonly replicas: readonly Replica[];
  readonly inputs: readonly (Position & InputProgress)[];
  readonly note: Pick<TaskNote, 'serial' | 'busy' | 'marks' | 'times'>;
}

interface Parts {
  readonly inputs: readonly Input[];
  readonly outbox: Outbox;
  readonly stores: TaskStores;
  readonly marks: Marks;
  readonly time: TaskTime;
  readonly flow: StageFlow;
  readonly endOfInput: Pick<EndOfInput, 'announced'>;
}

/** A task's work since its last seal. */
export class Interval {
  /** What the group holds for the task. */
  progress: Progress;
  /** The last interval, from its seal until it is on disk. There is never more than one. */
  sealed: SealedInterval | undefined;

  readonly #parts: Parts;
  #sealedInputs: readonly (InputProgress & { readonly offset: number; readonly consumed: number })[];
  #times: TaskTimes;
  #announced: Declaration | undefined;
  /** Whether the group holds a note that must be replaced, even if nothing else changes. */
  #outdated: boolean;

  constructor(parts: Parts, progress: Progress, hasStores: boolean) {
    const { note, inputs, uneven = false } = progress;
    this.#parts = parts;
    this.progress = progress;
    this.#sealedInputs = inputs.map((input, i) => ({
      ...input,
      offset: input.offset ?? parts.inputs[i]!.position,
      consumed: 0,
    }));
    this.#times = { now: parts.time.stream.now };
    const hasOffset = inputs.some(({ offset }) => offset !== undefined);
    const lacksTimes = note?.times.now === undefined && parts.flow.takesCuts;
    // Only the changelogs' ends can show `weir repair` that a disk is whole, and a task may be idle for long.
    const lacksEnds = !note?.ends.size && hasStores;
    this.#outdated = uneven || note?.busy === true || (hasOffset && (lacksTimes || lacksEnds));
  }

  get bytes(): number {
    return this.#parts.outbox.bytes + this.#parts.stores.dirtyBytes;
  }

  get changed(): boolean {
    const { inputs, marks, time, flow, endOfInput } = this.#parts;
    return (
      inputs.some(({ consumed, reached }, i) => {
        const sealed = this.#sealedInputs[i]!;
        return consumed !== sealed.consumed || reached !== sealed.offset - carriedLag(sealed);
      }) ||
      this.bytes > 0 ||
      this.#outdated ||
      marks.changed ||
      (flow.streamTime !== 'unused' && time.stream.now !== this.#times.now) ||
      endOfInput.announced !== this.#announced ||
      (flow.sends && inputs.some((input, i) => this.#promisesMore(input, this.#sealedInputs[i]!)))
    );
  }

  seal(busy: boolean): void {
    const { inputs, outbox, stores, marks, time, endOfInput } = this.#parts;
    const sealed = inputs.map((input) => {
      const { topic, partition, position, epoch } = input;
      return { topic, partition, offset: position, epoch, ...input.progress() };
    });
    const end = (this.#announced = endOfInput.announced);
    this.#sealedInputs = sealed.map((input, i) => ({ ...input, consumed: inputs[i]!.consumed }));
    this.#times = { ...time.seal(), ...(end && { complete: end.total, final: Number(end.final) }) };
    this.#outdated = busy;
    this.sealed = {
      bytes: this.bytes,
      oldestResult: outbox.oldestResult,
      outputs: outbox.take(),
      stores: stores.seal(),
      replicas: stores.replicas,
      inputs: sealed,
      note: { serial: (this.progress.note?.serial ?? 0) + 1, busy, marks: marks.seal(), times: this.#times },
    };
  }

  /** While its next record waits, an input holds the tasks downstream at what it last committed. */
  #promisesMore(input: Input, sealed: InputProgress): boolean {
    if (input.order === undefined) return false;
    const { next, watermark } = input.progress();
    return next !== sealed.next || watermark !== sealed.watermark;
  }

  committed(progress: Progress): void {
    this.progress = progress;
    this.sealed = undefined;
  }
}
