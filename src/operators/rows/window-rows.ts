import type { ByteString, Payload } from '../../core/bytes.js';
import type { KeyRange, RowReader, Scan, TaskStore, WriteBuffer } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { mergedScan } from '../../state/merged-scan.js';
import type { Timed, Timeline } from '../../state/time-index.js';
import type { StoreSpec } from '../../topology/node.js';
import { FreshRow, FreshWindows } from './fresh-windows.js';
import { StoredWindows } from './stored-windows.js';
import {
  mergeRows,
  type SuffixFormat,
  suffixFormatOf,
  type WindowRange,
  type WindowRow,
  type WindowSource,
} from './window-keys.js';

/**
 * A task's rows of a window or session store. What is written stays in memory until the seal, and then enters the store and
 * its indexes at once. So a row that expires or is replaced before then, as most do in a backlog, never
 * reaches an index, the changelog or the disk.
 */
export class WindowRows implements WindowSource, RowReader, Timeline, WriteBuffer {
  readonly #format: SuffixFormat;
  readonly #store: TaskStore;
  readonly #stored: StoredWindows;
  readonly #fresh: FreshWindows;
  /** No stored row has a higher time. */
  #storedUpTo: number;

  constructor(spec: StoreSpec, store: TaskStore, journal: Journal) {
    this.#format = suffixFormatOf(spec);
    this.#store = store;
    this.#stored = new StoredWindows(spec, store, journal);
    this.#fresh = new FreshWindows(journal);
    this.#storedUpTo = this.#stored.times.latest;
    store.addBuffer(this);
  }

  find(key: ByteString, time: number, second: number): WindowRow | undefined {
    const fresh = this.#fresh.find(key, time, second);
    return fresh !== undefined || !this.#mayBeStored(time, time) ? fresh : this.#stored.find(key, time, second);
  }

  within(key: ByteString, range: WindowRange): readonly WindowRow[] {
    const fresh = this.#fresh.within(key, range);
    if (range.past === undefined && !this.#mayBeStored(range.from, range.to)) return fresh;
    const stored = this.#stored.within(key, range);
    return stored.length === 0
      ? fresh
      : fresh.length === 0
        ? stored
        : mergeRows(
            stored.filter(({ time, second }) => !this.#fresh.find(key, time, second)),
            fresh,
            range,
          );
  }

  get(row: ByteString): WindowRow | undefined {
    const { time, second } = this.#format.read(row);
    return this.find(row.slice(0, -this.#format.length), time, second);
  }

  scan(range: KeyRange): Scan {
    const all = [...this.#fresh.changed(), ...this.#fresh.added()].map(({ bytes, value, timestamp }) => ({
      key: bytes,
      value,
      timestamp,
    }));
    return mergedScan(this.#store.scan(range), [{ all }], range);
  }

  get earliest(): number {
    return Math.min(this.#stored.times.earliest, this.#fresh.first?.time ?? Infinity);
  }

  get latest(): number {
    return Math.max(this.#stored.times.latest, this.#fresh.last?.time ?? -Infinity);
  }

  from(time: number, key: ByteString, limit: number): Timed[] {
    const fresh = this.#fresh.from({ time, key }, limit).map((row) => ({ time: row.time, key: row.bytes }));
    if (!this.#mayBeStored(time, Infinity)) return fresh;
    const all = [...this.#stored.times.from(time, key, limit), ...fresh];
    return all.sort((a, b) => a.time - b.time || (a.key < b.key ? -1 : 1)).slice(0, limit);
  }

  /** For a row that it does not have. */
  add(key: ByteString, time: number, second: number, value: Payload, timestamp: number): WindowRow {
    this.#store.check(key, value, timestamp, this.#format.length);
    const row = new FreshRow(key, time, second, value, timestamp, true, this.#format);
    this.#fresh.add(row);
    return row;
  }

  set(row: WindowRow, value: Payload, timestamp: number): void {
    this.#store.check(row.key, value, timestamp, this.#format.length);
    if (row instanceof FreshRow) this.#fresh.set(row, value, timestamp);
    else this.#fresh.add(new FreshRow(row.key, row.time, row.second, value, timestamp, false, this.#format));
  }

  delete(row: WindowRow, timestamp: number): void {
    if (row instanceof FreshRow) this.#fresh.delete(row);
    if (!(row instanceof FreshRow && row.isNew)) this.#stored.delete(row.bytes, timestamp);
  }

  /** Deletes the earliest rows while their times pass the test. It stops soon after `enough`. */
  deleteWhile(test: (time: number) => boolean, enough: number, timestamp: number): void {
    const fresh = this.#fresh;
    for (const row of test(this.#stored.times.earliest) ? this.#stored.deleteWhile(test, enough, timestamp) : []) {
      const { time, second } = this.#format.read(row);
      const changed = fresh.find(row.slice(0, -this.#format.length), time, second);
      if (changed !== undefined) fresh.delete(changed);
    }
    for (let left = enough; left > 0 && fresh.first !== undefined && test(fresh.first.time); left--)
      fresh.delete(fresh.first);
  }

  get bytes(): number {
    return this.#fresh.bytes;
  }

  flush(): void {
    if (this.bytes === 0) return;
    for (const { bytes, value, timestamp } of this.#fresh.changed()) this.#store.put(bytes, value, timestamp);
    this.#stored.addAll(this.#fresh.added());
    this.#storedUpTo = Math.max(this.#storedUpTo, this.#fresh.last?.time ?? -Infinity);
    this.#fresh.clear();
  }

  #mayBeStored(from: number, to: number): boolean {
    return from <= this.#storedUpTo && to >= this.#stored.times.earliest;
  }
}
