import type { ByteStore, Row, StoreLayout } from './byte-store.js';
import { indexOf, putListing } from './catalog.js';
import { CommittedStore, type Disk } from './committed-rows.js';
import type { Database } from './database.js';
import { storeClosed } from './disk-errors.js';
import type { Journal } from './journal.js';
import type { Checkpoint, LocalStore, SealedWrites } from './storage.js';
import { UncommittedStore } from './uncommitted-rows.js';
import { Writes } from './writes.js';

interface Changes {
  readonly rows: Writes;
  readonly index: Writes;
}

export interface Sealed extends SealedWrites, Changes {
  readonly store: DiskStore;
}

/** Committed writes on their way into one atomic batch. */
export interface Landing {
  /** Adds them to the batch. */
  fill(): void;
  /** Says that the batch is written. */
  done(): void;
}

export async function land(database: Database, landings: readonly Landing[]): Promise<void> {
  await database.write(() => landings.forEach((landing) => landing.fill()));
  for (const landing of landings) landing.done();
}

/** One partition of one store, under its number in the slot's database. */
export class DiskStore implements LocalStore {
  readonly id: number;
  readonly name: string;
  readonly partition: number;
  readonly committed: CommittedStore;
  checkpoint: Checkpoint | undefined;
  layout: StoreLayout = {};
  readonly #database: Database;
  #task: UncommittedStore | undefined;

  constructor(disk: Disk, id: number, name: string, partition: number, checkpoint?: Checkpoint) {
    this.id = id;
    this.name = name;
    this.partition = partition;
    this.checkpoint = checkpoint;
    this.#database = disk.database;
    this.committed = new CommittedStore(disk, name, id, checkpoint === undefined);
  }

  get dirtyBytes(): number {
    return this.#task ? this.#task.dirtyBytes + this.#task.index.dirtyBytes : 0;
  }

  get cacheHits(): number {
    return this.committed.hits;
  }

  get cacheMisses(): number {
    return this.committed.misses;
  }

  async restore(rows: readonly Row[], checkpoint: Checkpoint): Promise<void> {
    if (this.committed.closed) throw storeClosed(this.name);
    const { fromChangelog } = this.layout;
    const scratch = new UncommittedStore(this.name, this.committed);
    for (const row of rows) {
      if (fromChangelog) fromChangelog(row, scratch);
      else scratch.put(row.key, row.value, row.timestamp);
    }
    const changes = { rows: scratch.take(), index: scratch.index.take() };
    const fill = (): void => {
      this.committed.writeSorted(changes.rows);
      // The next call is likely to need the same pages of the index.
      for (const row of changes.index.all) this.committed.index.write(row, true);
    };
    await land(this.#database, [this.#landing(changes, checkpoint, fill)]);
  }

  acquire(journal: Journal): ByteStore {
    if (this.committed.closed) throw storeClosed(this.name);
    this.release();
    return (this.#task = new UncommittedStore(this.name, this.committed, journal));
  }

  seal(changelog: (key: Row['key'], value: Row['value'], timestamp: number) => void): Sealed {
    const { toChangelog, keepsHistory = false } = this.layout;
    const rows = this.#task?.seal(keepsHistory) ?? new Writes();
    const index = this.#task?.index.seal() ?? new Writes();
    for (const write of keepsHistory ? rows.sorted() : rows.all) {
      const row = toChangelog ? toChangelog(write) : write;
      if (row !== undefined) changelog(row.key, row.value, row.timestamp);
    }
    return { store: this, rows, index };
  }

  /** From here on the writes count as committed, whatever becomes of the task. */
  commit({ rows, index }: Changes, checkpoint: Checkpoint): Landing {
    this.#task?.handOver(rows);
    this.#task?.index.handOver(index);
    return this.#landing({ rows, index }, checkpoint, () => {
      for (const row of rows.all) this.committed.write(row, true);
      for (const row of index.all) this.committed.index.write(row, true);
    });
  }

  release(): void {
    this.#task?.close();
    this.#task = undefined;
  }

  diskBytes(): Promise<number> {
    return this.#database.size(this.id, indexOf(this.id));
  }

  close(): void {
    this.release();
    this.committed.close();
  }

  #landing({ rows, index }: Changes, checkpoint: Checkpoint, fill: () => void): Landing {
    const { name, partition, committed } = this;
    const listing = { name, partition, checkpoint: { ...checkpoint, offsets: [...checkpoint.offsets] } };
    committed.landing.push(rows);
    committed.index.landing.push(index);
    return {
      fill: () => {
        fill();
        putListing(this.#database, this.id, listing);
      },
      done: () => {
        committed.landing.splice(committed.landing.indexOf(rows), 1);
        committed.index.landing.splice(committed.index.landing.indexOf(index), 1);
        this.checkpoint = listing.checkpoint;
      },
    };
  }
}
