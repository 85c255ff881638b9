import type { ByteString } from '../../core/bytes.js';
import { int64Part, readInt64Part } from '../../core/integer-parts.js';
import { memberBytes, memberIn } from '../../serde/member.js';
import { type ByteStore, type Row, writeRow } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { TimeBuckets } from '../../state/time-buckets.js';
import type { TimedRows } from '../stores/expiry.js';
import { addNames, type IdSet, type Names, namesIn } from './id-rows.js';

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

  add(key: ByteString, start: number, id: ByteString, names: Names, timestamp: number): Names {
    const row = memberBytes(key, int64Part(start) + id);
    const before = addNames(this.#store, row, names, timestamp);
    if (before === 0) this.#byStart.add(start, row);
    return before;
  }

  deleteWhile(_test: unknown, _enough: number, timestamp: number): void {
    for (const row of this.#byStart.take()) this.#store.delete(row, timestamp);
  }

  /** A row cannot be found in its bucket. But windows expire in order, so a delete shows that the earlier ones are gone. */
  restore(row: Row): void {
    if (row.value !== null) namesIn(row.value);
    const start = readInt64Part(memberIn(row.key).id, 0);
    if (row.value === null) while (this.earliest < start) this.#byStart.take();
    else if (this.#store.get(row.key) === undefined) this.#byStart.add(start, row.key);
    writeRow(this.#store, row);
  }
}
