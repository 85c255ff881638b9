import type { ByteString, Payload } from '../core/bytes.js';
import type { ByteStore, KeyRange, RowStore, Scan, Stored } from './byte-store.js';
import { type CommittedRows, type CommittedStore, visible } from './committed-rows.js';
import { storeClosed } from './disk-errors.js';
import type { Journal, Undoable } from './journal.js';
import { mergedScan } from './merged-scan.js';
import { type Write, Writes } from './writes.js';

/** What V8 needs beside the bytes: the write, its boxed timestamp, two string headers and its place among the writes. */
const WRITE_BYTES = 160;
const BUFFER_BYTES = 100;
/** A write that replaces another in its unit frees nothing, since the journal keeps the old value. */
const NOTE_BYTES = 64;

function weigh(value: Payload | null): number {
  if (value === null) return 0;
  return typeof value === 'string' ? value.length : value.length + BUFFER_BYTES;
}

/** One task's writes to one store, over the committed state. */
class UncommittedRows implements RowStore, Undoable<Write, Payload | null | undefined, number> {
  dirtyBytes = 0;
  readonly #name: string;
  readonly #committed: CommittedRows;
  readonly #journal: Journal | undefined;
  readonly #scans = new Set<Scan>();
  #dirty = new Writes();
  /** Oldest first. */
  #sealed: Writes[] = [];
  #closed = false;
  /** A key is mostly written just after it was read. */
  #lastKey: ByteString = '';
  #lastHash: number;

  constructor(name: string, committed: CommittedRows, journal?: Journal) {
    this.#name = name;
    this.#committed = committed;
    this.#journal = journal;
    this.#lastHash = committed.hashOf('');
  }

  get(key: ByteString): Stored | undefined {
    const hash = this.#hashOf(key);
    const write = this.#dirty.get(hash, key);
    if (write === undefined) return this.#beforeInterval(hash, key);
    this.#committed.hits++;
    return visible(write);
  }

  put(key: ByteString, value: Payload | null, timestamp: number): void {
    const hash = this.#hashOf(key);
    let write = this.#dirty.get(hash, key);
    if (write === undefined) {
      if (this.#closed) throw storeClosed(this.#name);
      this.#dirty.add((write = { key, hash, value, timestamp }));
      this.#journal?.note(this, write, undefined, 0);
      this.dirtyBytes += WRITE_BYTES + key.length + weigh(value);
    } else {
      this.#journal?.note(this, write, write.value, write.timestamp);
      this.#change(write, value, timestamp);
    }
    if (this.#journal) this.#journal.bytes += NOTE_BYTES + key.length + weigh(value);
  }

  delete(key: ByteString, timestamp: number): void {
    this.put(key, null, timestamp);
  }

  undo(write: Write, value: Payload | null | undefined, timestamp: number): void {
    if (this.#closed) return;
    this.#journal!.bytes -= NOTE_BYTES + write.key.length + weigh(write.value);
    if (value !== undefined) return this.#change(write, value, timestamp);
    this.#dirty.removeNewest();
    this.dirtyBytes -= WRITE_BYTES + write.key.length + weigh(write.value);
  }

  scan(range: KeyRange): Scan {
    if (this.#closed) throw storeClosed(this.#name);
    const scan = mergedScan(this.#committed.scan(range), [...this.#sealed, this.#dirty], range);
    this.#scans.add(scan);
    return {
      next: () => (this.#closed ? Promise.reject(storeClosed(this.#name)) : scan.next()),
      close: () => (this.#scans.delete(scan) ? scan.close() : Promise.resolve()),
    };
  }

  /** The interval's writes, less the deletes of keys that did not exist before it. They stay readable until `handOver`. */
  seal(keepsDeletes = false): Writes {
    const writes = this.#dirty.filter(
      ({ key, hash, value }) => keepsDeletes || value !== null || this.#beforeInterval(hash, key) !== undefined,
    );
    if (writes.all.length > 0) this.#sealed.push(writes);
    this.take();
    return writes;
  }

  /** The interval's writes as they are, for a caller that makes them readable elsewhere. */
  take(): Writes {
    const writes = this.#dirty;
    this.#dirty = new Writes();
    this.dirtyBytes = 0;
    return writes;
  }

  /** Says that the committed state now has these writes. */
  handOver(writes: Writes): void {
    this.#sealed = this.#sealed.filter((sealed) => sealed !== writes);
  }

  /** Leaves nothing that a read or write could find, so only their slow paths need to check for it. */
  close(): void {
    this.#closed = true;
    this.#sealed = [];
    this.take();
    // Nobody is left to tell, and closing the database frees whatever this could not.
    for (const scan of this.#scans) scan.close().catch(() => undefined);
    this.#scans.clear();
  }

  #change(write: Write, value: Payload | null, timestamp: number): void {
    this.dirtyBytes += weigh(value) - weigh(write.value);
    write.value = value;
    write.timestamp = timestamp;
  }

  #hashOf(key: ByteString): number {
    if (key !== this.#lastKey) this.#lastHash = this.#committed.hashOf((this.#lastKey = key));
    return this.#lastHash;
  }

  #beforeInterval(hash: number, key: ByteString): Stored | undefined {
    if (this.#closed) throw storeClosed(this.#name);
    for (let i = this.#sealed.length - 1; i >= 0; i--) {
      const row = this.#sealed[i]!.get(hash, key);
      if (row === undefined) continue;
      this.#committed.hits++;
      return visible(row);
    }
    return this.#committed.find(hash, key);
  }
}

export class UncommittedStore extends UncommittedRows implements ByteStore {
  readonly index: UncommittedRows;

  constructor(name: string, committed: CommittedStore, journal?: Journal) {
    super(name, committed, journal);
    this.index = new UncommittedRows(name, committed.index, journal);
  }

  override close(): void {
    super.close();
    this.index.close();
  }
}
