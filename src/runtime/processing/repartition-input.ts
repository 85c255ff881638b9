import { NO_HEADERS, type Origin, type RawRecord, type StreamRecord, withHeaders } from '../../core/record.js';
import { recordDecoder } from '../../operators/decode.js';
import type { Moment } from '../../operators/event-time.js';
import { editionIn, hasOrigin, originIn } from '../../operators/origin-header.js';
import { topicName } from '../deployment/naming.js';
import type { Allowance } from '../memory.js';
import type { InputProgress } from '../offsets/offset-metadata.js';
import { retryWhileUnavailable } from '../retry.js';
import { type Bound, UNBOUNDED } from '../time/horizon.js';
import { Sorter, type Span } from '../time/sorter.js';
import { unstamped } from '../time/stamp.js';
import { Input, type InputParts } from './input.js';

/** Each takes room beside the offset. Past this many, what is held goes without waiting for the senders. */
const MOST_SETBACKS = 6;

/** A partition of a repartition topic. Its records are held until no sender can have an older one. */
export class RepartitionInput extends Input {
  readonly sorted = true;

  readonly #parts: InputParts;
  readonly #decode: ReturnType<typeof recordDecoder>;
  /** The name of the user's topic, if this one stands in for it. */
  readonly #copied: string | undefined;
  readonly #sorter: Sorter;
  /** No record that is still to come has a lower order, unless its source had no lag. */
  #next: number;
  #starved = false;
  #reload: 'fetching' | (() => void) | undefined;

  constructor(parts: InputParts) {
    super(parts);
    const { position, committed } = parts;
    this.#parts = parts;
    this.#decode = recordDecoder(this.spec);
    this.#copied = this.spec.standsFor && topicName(this.spec.standsFor, parts.env.settings);
    this.#sorter = new Sorter(position, committed.released ?? []);
    this.#next = committed.next ?? -1;
  }

  get position(): number {
    return this.#sorter.position;
  }

  get order(): number | undefined {
    return this.#sorter.first?.order;
  }

  get offset(): number {
    return this.#sorter.first!.offset;
  }

  /** One that is not in memory goes first, and so is fetched. */
  get timestamp(): number {
    return this.#sorter.first!.cursor?.timestamp ?? -1;
  }

  get raw(): RawRecord {
    const cursor = this.#sorter.first!.cursor!;
    const sent = unstamped(cursor.headers);
    const headers = this.#copied !== undefined && hasOrigin(sent) ? sent.slice(0, -1) : sent;
    return headers.length === cursor.headers.length ? cursor : withHeaders(cursor, headers);
  }

  get fetching(): boolean {
    return this.#reload !== undefined || (this.#starved && this.#sorter.end < (this.stableEnd ?? 0));
  }

  override follow(allowance: Allowance): void {
    super.follow(allowance);
    this.#sorter.budget = allowance.heldBytes;
  }

  override origin(): Origin {
    if (this.#copied === undefined) return super.origin();
    const sent = unstamped(this.#sorter.first!.cursor?.headers ?? NO_HEADERS);
    return hasOrigin(sent) ? originIn(sent, this.#copied) : super.origin();
  }

  override get onlyFor(): number | undefined {
    return this.#copied === undefined ? undefined : editionIn(unstamped(this.#sorter.first!.cursor!.headers));
  }

  advance(): boolean {
    if (this.decoding !== undefined) return true;
    const reload = this.#reload;
    if (typeof reload === 'function') {
      this.#reload = undefined;
      reload();
    }
    while (this.#sorter.first === undefined && this.readOn());
    return false;
  }

  readOn(): boolean {
    const chunk = this.poll();
    this.#starved = chunk === undefined;
    if (chunk === undefined) return false;
    this.#sorter.add(chunk);
    return true;
  }

  load(): boolean {
    const first = this.#sorter.first!;
    if (first.cursor === undefined && this.#reload === undefined) void this.#fetch(first);
    return first.cursor !== undefined;
  }

  decode(origin: Origin): StreamRecord | Promise<StreamRecord> {
    return this.decoding ?? this.#decode(this.raw, origin);
  }

  moment(): Moment {
    return this.#sorter.moment();
  }

  override done(): void {
    super.done();
    this.#next = this.order!;
    this.#sorter.shift();
  }

  frontier(other: Input): Bound {
    const read = this.cuts.read(this.#sorter.end);
    if (read === undefined || other.offset >= read.ends[other.index]!) return this.unknown;
    return this.#sorter.setbacks > MOST_SETBACKS ? UNBOUNDED : read.horizon!.order;
  }

  quiet(): number {
    return this.cuts.read(this.#sorter.end)!.horizon!.quiet;
  }

  watermark(): Bound {
    const watermark = this.cuts.passed(this.position)?.horizon!.watermark;
    // That all sources are idle is over as soon as one of them has sent something.
    if (watermark !== undefined && (watermark.time < Infinity || this.drained)) return watermark;
    const coming = this.cuts.newest?.horizon!.watermark;
    return { time: -1, by: coming?.by ?? this.unknown.by };
  }

  progress(): InputProgress {
    const frontier = this.cuts.read(this.#sorter.end)?.horizon!.order.time ?? this.#next;
    const next = Math.min(frontier, this.order ?? Infinity);
    const watermark = this.watermark().time;
    return {
      time: this.time,
      next: next < Infinity ? next : this.#next,
      watermark: watermark < Infinity ? Math.max(-1, watermark) : -1,
      released: this.#sorter.released(),
    };
  }

  async #fetch(span: Span): Promise<void> {
    const { env, signal, wake } = this.#parts;
    const from = { topic: this.topic, partition: this.partition, offset: span.from };
    this.#reload = 'fetching';
    try {
      const [chunk] = await retryWhileUnavailable(env, signal, () =>
        env.log.fetch([from], { maxBytes: span.bytes, waitMs: 100 }),
      );
      this.#reload = () => this.#sorter.reload(span, chunk!);
    } catch (error) {
      this.#reload = () => {
        throw error;
      };
    }
    wake();
  }
}
