import type { Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import { Fifo } from '../../pull/fifo.js';

/** The part of a held record that runs beside the task's other work. */
export interface Call {
  /** Whether it reads or writes its key's state, and so waits for the key's ticket. */
  readonly keyed: boolean;
  /** Runs once its record's unit has succeeded. Gives how often `release` must be called before it may start. */
  claim?(release: () => void): number;
  /** Whether a timer of its key comes first, given stream time before its record and with it. It then waits its turn. */
  yields?(timeBefore: number, time: number): boolean;
  /** At that turn: fires its key's timer if that is older than the record. False if there is none. */
  fireTimer?(): Pending | false;
  /** Runs at its turn in place of `finish`, if its outputs are refused. */
  discard?(): void;
  /** `streamTime` is as it was when the record came. Gives the size of its result, if it has one, and never rejects. */
  start(streamTime: number): Promise<number | undefined>;
}

/** Takes a record into a lane. `finish` runs at its turn, once `call` has ended. */
export type Hold = (record: StreamRecord, call: Call, finish: (record: StreamRecord) => Pending) => void;

/** A call on its way through a pool. */
export interface Job {
  readonly call: Call;
  readonly pool: Pool;
  /** The stream time with its record, and before it. */
  readonly time: number;
  readonly timeBefore: number;
  waits: number;
  state: 'waiting' | 'yielding' | 'running' | 'ended';
  /** Of its result. */
  bytes: number;
}

/** Keeps one node's calls within its concurrency. */
export class Pool {
  readonly concurrency: number;
  readonly #ended: (job: Job) => void;
  readonly #startable = new Fifo<Job>();
  #running = 0;
  #blocked = 0;

  constructor(concurrency: number, ended: (job: Job) => void) {
    this.concurrency = concurrency;
    this.#ended = ended;
  }

  /** Calls that wait for their key count apart, so that one busy key leaves room for the others. */
  get full(): boolean {
    return this.#running + this.#startable.size >= this.concurrency || this.#blocked >= this.concurrency;
  }

  get hasRoom(): boolean {
    return this.#running < this.concurrency;
  }

  get canStart(): boolean {
    return this.hasRoom && this.#startable.size > 0;
  }

  add(job: Job): void {
    if (job.waits > 0) this.#blocked++;
    else this.#startable.push(job);
  }

  release(job: Job): void {
    if (--job.waits > 0) return;
    this.#blocked--;
    this.#startable.push(job);
  }

  startNext(): void {
    const job = this.#startable.shift()!;
    if (!job.call.yields?.(job.timeBefore, job.time)) return this.#start(job);
    job.state = 'yielding';
    this.#blocked++;
  }

  resume(job: Job): void {
    this.#blocked--;
    this.#start(job);
  }

  #start(job: Job): void {
    job.state = 'running';
    this.#running++;
    void job.call.start(job.time).then((bytes = 0) => {
      job.state = 'ended';
      job.bytes = bytes;
      this.#running--;
      this.#ended(job);
    });
  }
}
