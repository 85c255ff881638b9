import type { ByteString } from '../../core/bytes.js';
import { int64Part, readInt64Part } from '../../core/integer-parts.js';
import { memberBytes, memberIn } from '../../serde/member.js';
import { type ByteStore, type Row, writeRow } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { TimeBuckets } from '../../state/time-buckets.js';
import type { TimedRows } from '../stores/expiry.js';
import { unreadable } from '../stores/packed-record.js';
import type { IdSet } from './new-ids.js';

const VERSION = '1';

/** The ids that windows with fixed bounds have had: a row for each key, start and id. */
export class GridIds implements IdSet, TimedRows {
  readonly #store: ByteStore;
  readonly #byStart: TimeBuckets;

  constructor(store: ByteStore, journal?: Journal) {
    this.#store = store;
    this.#byStart = new TimeBuckets(store.index, 's', journal);
  }

  get earliest(): number {
    return this.#byStart.earliest;
  }

  add(key: ByteString, start: number, id: ByteString, timestamp: number): boolean {
    const row = memberBytes(key, int64Part(start) + id);
    if (this.#store.get(row) !== undefined) return false;
    this.#store.put(row, VERSION, timestamp);
    this.#byStart.add(start, row);
    return true;
  }

  deleteWhile(_test: unknown, _enough: number, timestamp: number): void {
    for (const row of this.#byStart.take()) this.#store.delete(row, timestamp);
  }

  /** A row cannot be found in its bucket. But windows expire in order, so a delete shows that the earlier ones are gone. */
  restore(row: Row): void {
    if (row.value !== null && row.value.toString() !== VERSION) throw unreadable();
    const start = readInt64Part(memberIn(row.key).id, 0);
    writeRow(this.#store, row);
    if (row.value !== null) return this.#byStart.add(start, row.key);
    while (this.earliest < start) this.#byStart.take();
  }
}
