import type { Origin, RawRecord, StreamRecord } from '../../core/record.js';
import { giveBack } from '../../log/batch/loans.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Chunk } from '../../log/log.js';
import { recordDecoder } from '../../operators/decode.js';
import type { Feed } from '../../pull/channel.js';
import type { TopicSpec } from '../../topology/node.js';
import type { KeyWatch } from '../deploy/key-watch.js';

const NO_RECORDS = new RecordCursor([]);

/** One input partition of a task: pulls its records, one at a time, and knows how far the task has come in it. */
export class Input {
  readonly spec: TopicSpec;
  readonly topic: string;
  readonly partition: number;
  /** The offset to commit: all before it is done. */
  position: number;
  /** The highest timestamp of what is done, or -1. */
  time: number;
  /** Counts the records that are done. */
  consumed = 0;
  /** The record in hand, once it is decoded. */
  head: StreamRecord | undefined;
  /** The record in hand, while its serde is still at it. */
  decoding: Promise<StreamRecord> | undefined;

  readonly #decode: ReturnType<typeof recordDecoder>;
  readonly #keys: KeyWatch | undefined;
  #feed: Feed<Chunk> | undefined;
  #batches: Chunk['batches'] = [];
  #cursor = NO_RECORDS;
  #chunkEnd: number;
  #stableEnd: number | undefined;

  constructor(spec: TopicSpec, topic: string, partition: number, position: number, time: number, keys?: KeyWatch) {
    this.#keys = keys;
    this.spec = spec;
    this.topic = topic;
    this.partition = partition;
    this.position = this.#chunkEnd = position;
    this.time = time;
    this.#decode = recordDecoder(spec);
  }

  /** Records that are known to wait, or undefined before the first read. */
  get lag(): number | undefined {
    return this.#stableEnd === undefined ? undefined : Math.max(0, this.#stableEnd - this.position);
  }

  /** The record in hand, as it lies in the log. The next `advance` changes it. */
  get raw(): RawRecord {
    return this.#cursor;
  }

  /** Takes a feed that starts at `position`. */
  attach(feed: Feed<Chunk>): void {
    this.#feed?.close();
    this.#feed = feed;
    this.#cursor = NO_RECORDS;
    this.#chunkEnd = this.position;
    this.head = this.decoding = this.#stableEnd = undefined;
  }

  detach(): void {
    this.#feed?.close();
  }

  /** Takes the next record in hand, if one has arrived. The one before it must be done. */
  advance(): boolean {
    while (!this.#cursor.next()) {
      this.position = this.#chunkEnd;
      this.#cursor = NO_RECORDS;
      const chunk = this.#feed!.poll();
      this.#batches.forEach(giveBack);
      this.#batches = chunk?.batches ?? [];
      if (chunk === undefined) return false;
      this.#keys?.sample(this.partition, chunk);
      this.#cursor = new RecordCursor(chunk.batches, chunk.from);
      this.#chunkEnd = chunk.next;
      this.#stableEnd = chunk.stableEnd;
    }
    return true;
  }

  origin(): Origin {
    return { topic: this.topic, partition: this.partition, offset: this.#cursor.offset };
  }

  decode(origin: Origin): StreamRecord | Promise<StreamRecord> {
    return this.decoding ?? this.#decode(this.#cursor, origin);
  }

  /** The record in hand is done, whatever became of it. */
  done(): void {
    this.consumed++;
    this.position = this.#cursor.offset + 1;
    if (this.head !== undefined && this.head.timestamp > this.time) this.time = this.head.timestamp;
    this.head = undefined;
  }
}
