import { acquire, release } from '../../log/batch/buffer-pool.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Chunk } from '../../log/log.js';
import type { Moment } from '../../operators/event-time.js';
import { isBefore, type Release, Released } from '../offsets/released.js';
import { RunHeap } from './run-heap.js';
import { isStamped, momentIn, plainMoment } from './stamp.js';

/** Records that follow each other in one batch, and are in order. The key is that of the first that is left. */
interface Run {
  order: number;
  offset: number;
  /** The offset after its last record. */
  end: number;
  readonly cursor: RecordCursor;
  readonly batch: { bytes: Buffer; runs: number };
  /** False for what Kafka Streams or version 1 wrote. Such records go first, as they lie. */
  readonly stamped: boolean;
}

/** Offsets whose records did not fit in memory. They are in the topic, and are read again at their turn. */
export interface Span {
  order: number;
  offset: number;
  from: number;
  end: number;
  bytes: number;
  readonly cursor?: undefined;
}

/** About what a run's objects take. */
const RUN_BYTES = 400;
const LONGEST_SPAN_BYTES = 512 * 1024;

/** Gives the records of one repartition partition by their order, and then by offset. */
export class Sorter {
  /** The offset after all that it has been given. */
  end: number;
  /** About the most that it keeps in memory, beside the batches that are being taken from. */
  budget = Infinity;

  readonly #heap = new RunHeap<Run | Span>();
  readonly #released: Released;
  #bytes = 0;
  #highestKept = -1;
  /** The span that the next batch would lengthen. */
  #lastSpan: Span | undefined;
  #position: number | undefined;
  /** A batch that was split on its way has no stamp to begin with, but nothing older follows one that has. */
  #stampedFrom: number;

  constructor(position: number, released: readonly Release[]) {
    this.end = position;
    this.#released = new Released(released);
    this.#stampedFrom = released.some(({ order }) => order >= 0) ? 0 : Infinity;
  }

  /** The next record, or the span that has it. */
  get first(): Readonly<Run> | Span | undefined {
    return this.#heap.first;
  }

  /** The lowest offset that has not been taken. */
  get position(): number {
    const lowest = (low: number, run: Run | Span): number => Math.min(low, run.cursor ? run.offset : run.from);
    return (this.#position ??= this.#heap.all.reduce(lowest, this.end));
  }

  get setbacks(): number {
    return this.#released.setbacks;
  }

  /** What to commit beside `position`. */
  released(): Release[] {
    return this.#released.from(this.position);
  }

  /** Of the first record, which must be in memory. */
  moment(): Moment {
    const { cursor, stamped } = this.#heap.first as Run;
    if (!stamped) return { ...plainMoment(cursor.timestamp), order: -1, inOrder: false };
    return isStamped(cursor.headers) ? momentIn(cursor.headers) : plainMoment(cursor.timestamp);
  }

  /** Takes the chunk that starts at `end`. */
  add(chunk: Chunk): void {
    // Part of the budget is kept for a slow sender, whose records will be wanted first.
    this.#admit(chunk, chunk.next, ({ order }) => this.#bytes < this.budget / (order <= this.#highestKept ? 1 : 2));
    this.end = chunk.next;
  }

  /** Takes a chunk that was read from the start of a span, in place of that part of it. */
  reload(span: Span, chunk: Chunk): void {
    const [order, offset] = [span.order, span.offset];
    Object.assign(span, { order: -Infinity });
    this.#heap.fell(span);
    this.#heap.removeFirst();
    this.#lastSpan = undefined;
    const end = Math.min(span.end, chunk.next);
    this.#admit(chunk, end, (run) => run.order <= order || this.#bytes < this.budget);
    this.#lastSpan = undefined;
    if (end < span.end) this.#heap.add({ ...span, order, offset: Math.max(offset, end), from: end });
  }

  /** The first record is done. */
  shift(): void {
    const run = this.#heap.first as Run;
    this.#released.add(run.order, run.offset, this.end);
    this.#position = undefined;
    if (run.offset + 1 < run.end && run.cursor.next()) {
      run.order = orderOf(run.cursor, run.stamped);
      run.offset = run.cursor.offset;
      return this.#heap.firstRose();
    }
    this.#heap.removeFirst();
    this.#bytes -= RUN_BYTES;
    if (--run.batch.runs > 0) return;
    this.#bytes -= run.batch.bytes.length;
    release(run.batch.bytes);
  }

  #admit({ batches, from }: Chunk, end: number, keeps: (first: Run) => boolean): void {
    this.#position = undefined;
    for (const bytes of batches) {
      const runs = this.#runsIn(bytes, from, end);
      if (runs.length > 0) {
        const first = runs.reduce((a, b) => (isBefore(b, a.order, a.offset) ? b : a));
        if (keeps(first)) this.#keep(runs);
        else this.#spill(runs, first);
      }
      release(bytes);
    }
  }

  #runsIn(bytes: Buffer, from: number, end: number): Run[] {
    const runs: Run[] = [];
    const batch = { bytes, runs: 0 };
    const batches = [bytes];
    const cursor = new RecordCursor(batches);
    if (!cursor.next()) return runs;
    if (isStamped(cursor.headers)) this.#stampedFrom = Math.min(this.#stampedFrom, cursor.offset);
    const stamped = cursor.offset >= this.#stampedFrom;
    let run: Run | undefined;
    let before = Infinity;
    do {
      const { offset } = cursor;
      const order = orderOf(cursor, stamped);
      if (offset < from || offset >= end || this.#released.has(order, offset)) run = undefined;
      else if (run !== undefined && order >= before) run.end = offset + 1;
      else runs.push((run = { order, offset, end: offset + 1, cursor: cursor.copy(), batch, stamped }));
      before = order;
    } while (cursor.next());
    // The runs' cursors must not keep the chunk alive.
    batches.pop();
    return runs;
  }

  /** In a copy, since the batch is a view of a whole chunk. */
  #keep(runs: readonly Run[]): void {
    const { batch } = runs[0]!;
    const copy = acquire(batch.bytes.length);
    batch.bytes.copy(copy);
    Object.assign(batch, { bytes: copy, runs: runs.length });
    this.#bytes += copy.length + runs.length * RUN_BYTES;
    this.#lastSpan = undefined;
    for (const run of runs) {
      run.cursor.buffer = copy;
      this.#highestKept = Math.max(this.#highestKept, run.order);
      this.#heap.add(run);
    }
  }

  #spill(runs: readonly Run[], { order, offset, batch }: Run): void {
    const [span, { end }, bytes] = [this.#lastSpan, runs.at(-1)!, batch.bytes.length];
    if (span === undefined || span.bytes + bytes > Math.min(LONGEST_SPAN_BYTES, this.budget / 2)) {
      return this.#heap.add((this.#lastSpan = { order, offset, from: runs[0]!.offset, end, bytes }));
    }
    Object.assign(span, { end, bytes: span.bytes + bytes });
    if (!isBefore(span, order, offset)) this.#heap.fell(Object.assign(span, { order, offset }));
  }
}

function orderOf({ headers, timestamp }: RecordCursor, stamped: boolean): number {
  if (!stamped) return -1;
  return isStamped(headers) ? momentIn(headers).order : timestamp;
}
