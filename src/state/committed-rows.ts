import type { ByteString } from '../core/bytes.js';
import type { FilterBudget } from './bloom-filter.js';
import type { ByteReader, KeyRange, Row, RowReader, Scan, Stored } from './byte-store.js';
import { indexOf } from './catalog.js';
import type { Database } from './database.js';
import { storeClosed } from './disk-errors.js';
import { KnownKeys } from './known-keys.js';
import { mergedScan } from './merged-scan.js';
import type { RowCache } from './row-cache.js';
import { rowHash } from './row-hash.js';
import type { Write, Writes } from './writes.js';

/** What the stores of one slot share. */
export interface Disk {
  readonly database: Database;
  readonly cache: RowCache;
  readonly filters: FilterBudget;
}

/** A write as a reader sees it. */
export const visible = (row: Row): Stored | undefined => (row.value === null ? undefined : (row as Stored));

/** A store's committed rows, or those of its index: writes on their way to the disk, then the cache, then the disk. */
export class CommittedRows implements RowReader {
  hits = 0;
  misses = 0;
  /** Oldest first. LevelDB shows a write at some moment before it resolves, so until then reads must not depend on it. */
  readonly landing: Writes[] = [];
  readonly #name: string;
  readonly #id: number;
  readonly #database: Database;
  readonly #cache: RowCache;
  readonly #known: KnownKeys;
  #closed = false;

  constructor({ database, cache, filters }: Disk, name: string, id: number, empty: boolean) {
    this.#name = name;
    this.#id = id;
    this.#database = database;
    this.#cache = cache;
    this.#known = new KnownKeys(database, id, filters, empty);
  }

  get closed(): boolean {
    return this.#closed;
  }

  hashOf(key: ByteString): number {
    return rowHash(this.#id, key);
  }

  get(key: ByteString): Stored | undefined {
    return this.find(this.hashOf(key), key);
  }

  find(hash: number, key: ByteString): Stored | undefined {
    if (this.#closed) throw storeClosed(this.#name);
    this.hits++;
    for (let i = this.landing.length - 1; i >= 0; i--) {
      const row = this.landing[i]!.get(hash, key);
      if (row !== undefined) return visible(row);
    }
    const cached = this.#cache.get(this.#id, hash, key);
    return cached !== undefined || this.#known.lacks(hash) ? cached : this.#load(hash, key);
  }

  scan(range: KeyRange): Scan {
    if (this.#closed) throw storeClosed(this.#name);
    return mergedScan(this.#database.scan(this.#id, range), this.landing, range);
  }

  /** Adds a row to the database's batch. `keep` says that it is likely to be read soon. */
  write(row: Write, keep: boolean): void {
    const { key, hash, value } = row;
    const id = this.#id;
    if (value === null) {
      if (!this.#known.lacks(hash)) this.#database.delete(id, key);
    } else {
      this.#database.put(id, key, value, row.timestamp);
      this.#known.add(hash);
    }
    if (value === null || !keep) return this.#cache.delete(id, hash, key);
    this.#cache.put(id, hash, key, row as Stored);
  }

  /** LevelDB takes sorted keys several times faster, and reads them faster afterwards. */
  writeSorted(rows: Writes): void {
    for (const row of rows.sorted()) this.write(row, false);
  }

  close(): void {
    this.#closed = true;
    this.#known.free();
  }

  #load(hash: number, key: ByteString): Stored | undefined {
    this.hits--;
    this.misses++;
    const stored = this.#database.get(this.#id, key);
    if (stored === undefined) {
      this.#known.wasted();
    } else {
      this.#cache.missed();
      this.#cache.put(this.#id, hash, key, stored);
    }
    return stored;
  }
}

export class CommittedStore extends CommittedRows implements ByteReader {
  readonly index: CommittedRows;

  constructor(disk: Disk, name: string, id: number, empty: boolean) {
    super(disk, name, id, empty);
    this.index = new CommittedRows(disk, name, indexOf(id), empty);
  }

  override close(): void {
    super.close();
    this.index.close();
  }
}
