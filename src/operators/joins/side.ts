import type { ByteString, Payload } from '../../core/bytes.js';
import type { RecordMetadata } from '../../core/record.js';
import { type Codec, codecOf } from '../../serde/codec.js';
import type { ByteStore, Row } from '../../state/byte-store.js';
import { readInt64Part } from '../../state/key-parts.js';
import { TimeIndex } from '../../state/time-index.js';
import type { StreamJoinNode } from '../../topology/join-nodes.js';
import type { Mark, Scope } from '../operator.js';
import { type Place, timeRange, WINDOW_SUFFIX, type WindowRow } from '../rows/window-keys.js';
import type { WindowRows } from '../rows/window-rows.js';
import { putRecord, unpackRecord } from '../stores/packed-record.js';

export type SideName = 'l' | 'r';

/** A record that is kept, still serialized. */
export interface Kept extends RecordMetadata {
  readonly key: ByteString;
  readonly value: Payload;
}

const timeOfRow = (row: ByteString): number => readInt64Part(row, row.length - WINDOW_SUFFIX);

/** The records that a join of streams keeps of one of them. */
export class Side {
  readonly name: SideName;
  /** How far past its own time a record of this side matches. */
  readonly reach: number;
  /** How far past its time `now` must be before a record without a match is emitted. */
  readonly patience: number;
  readonly padded: boolean;
  readonly storeName: string;
  readonly codec: Codec;
  readonly rows: WindowRows;
  /** The keys of the rows that have had no match. The waiting store has each one's headers and origin, after `name`. */
  readonly unmatched: TimeIndex;
  readonly #waiting: ByteStore;
  readonly #sequence: Mark;

  constructor(name: SideName, node: StreamJoinNode, scope: Scope) {
    const spec = node.stores[name === 'l' ? 0 : 1];
    this.name = name;
    this.reach = name === 'l' ? node.after : node.before;
    this.patience = this.reach + node.grace + 1;
    this.padded = node.type === 'outer' || (node.type === 'left' && name === 'l');
    this.storeName = spec.name;
    this.codec = codecOf(spec.value);
    this.rows = scope.views(spec).windows;
    this.#waiting = scope.store(node.stores[2]);
    this.unmatched = new TimeIndex(this.#waiting.index, name, scope.journal);
    this.#sequence = scope.mark(`${name}-sequence`);
  }

  /** A key's rows with times from `from` to `to`, by time and then arrival. */
  find(key: ByteString, from: number, to: number, limit: number, past?: Place): readonly WindowRow[] {
    return to < from ? [] : this.rows.within(key, timeRange(from, to, limit, past));
  }

  keep({ key, value, timestamp, headers, origin }: Kept, matched: boolean): void {
    let sequence = Math.max(0, this.#sequence.value);
    // Offsets that were moved by hand have lost the mark, while the rows are still there.
    do sequence = (sequence + 1) & 0x7fffffff;
    while (this.rows.find(key, timestamp, sequence) !== undefined);
    this.#sequence.set(sequence);
    const row = this.rows.add(key, timestamp, sequence, value, timestamp);
    if (matched || !this.padded) return;
    putRecord(this.#waiting, this.name + row.bytes, { key: null, value: null, headers, origin }, timestamp);
    this.unmatched.add(timestamp, row.bytes);
  }

  /** Notes that a row has had a match. */
  settle(row: WindowRow): void {
    if (this.unmatched.earliest < Infinity) this.#settle(row.bytes);
  }

  #settle(row: ByteString): void {
    if (this.#waiting.get(this.name + row) === undefined) return;
    this.#waiting.delete(this.name + row, timeOfRow(row));
    this.unmatched.delete(timeOfRow(row), row);
  }

  /**
   * Settles the oldest row without a match, and gives its record. Undefined if the row itself is gone: without
   * transactions, a crash can leave one changelog ahead of another.
   */
  takeUnmatched(): Kept | undefined {
    const { time: timestamp, key: row } = this.unmatched.first!;
    const { headers, origin } = unpackRecord(this.#waiting.get(this.name + row)!.value);
    this.#settle(row);
    const value = this.rows.get(row)?.value;
    return value === undefined ? undefined : { key: row.slice(0, -WINDOW_SUFFIX), value, timestamp, headers, origin };
  }
}

export function reindexUnmatched({ key, value }: Row, store: ByteStore): boolean {
  const [name, row] = [key.slice(0, 1), key.slice(1)];
  if ((name !== 'l' && name !== 'r') || row.length < WINDOW_SUFFIX) return false;
  new TimeIndex(store.index, name)[value === null ? 'delete' : 'add'](timeOfRow(row), row);
  return true;
}
