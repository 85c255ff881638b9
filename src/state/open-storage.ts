import { isWeirError, reasonOf } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { StoreLayout } from './byte-store.js';
import { idAfter, type Listing, putListing, readCatalog, sweep } from './catalog.js';
import type { Disk } from './committed-rows.js';
import { Database, isDamage } from './database.js';
import { diskFailed, type Gate, rootCause } from './disk-errors.js';
import { DiskStore, land, type Sealed } from './disk-store.js';
import { memoryShares } from './memory-shares.js';
import { placeOf } from './place.js';
import { RowCache } from './row-cache.js';
import { dataPath, lostWrites, removeData } from './slot-files.js';
import { type Slot, takeSlot, temporarySlot } from './slot.js';
import type { Checkpoint, LocalStore, SealedWrites, Storage } from './storage.js';
import { storeKey } from './store-key.js';

export interface StorageOptions {
  readonly stateDir: string;
  readonly appId: string;
  /** The directory under `stateDir/appId`. The default is 0; `'free'` takes the first that is not in use. */
  readonly slot?: number | 'free';
  /** For the cache, the Bloom filters and LevelDB's buffers, over all stores. Uncommitted writes come on top. */
  readonly memoryBytes: number;
  readonly logger: Logger;
  /** Uses a fresh directory in the system's place for those, and removes it on close. */
  readonly temporary?: boolean;
  readonly gate?: Gate;
}

export async function openStorage(options: StorageOptions): Promise<Storage> {
  const { stateDir, appId, gate = (io) => io } = options;
  let slot: Slot | undefined;
  try {
    slot = await (options.temporary ? temporarySlot(gate) : takeSlot(stateDir, appId, options.slot ?? 0, gate));
    const storage = new SlotStorage(slot, await gate(placeOf(slot.directory)), options, gate);
    await storage.open();
    return storage;
  } catch (error) {
    await slot?.leave(false).catch(() => undefined);
    throw diskFailed(slot?.directory ?? stateDir, error);
  }
}

class SlotStorage implements Storage {
  readonly directory: string;
  readonly processId: number;
  readonly place: string;
  readonly #slot: Slot;
  readonly #options: StorageOptions;
  readonly #gate: Gate;
  readonly #stores = new Map<string, DiskStore>();
  #disk!: Disk;
  #lastId = 0;
  #rebuilding: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(slot: Slot, place: string, options: StorageOptions, gate: Gate) {
    this.directory = slot.directory;
    this.processId = slot.processId;
    this.place = place;
    this.#slot = slot;
    this.#options = options;
    this.#gate = gate;
  }

  get damaged(): boolean {
    return this.#disk.database.damaged;
  }

  async open(): Promise<void> {
    const damage = await this.#load();
    const reason = this.#slot.discarded ?? damage;
    if (reason !== undefined) {
      this.#options.logger.warn({ directory: this.directory }, `Rebuilding the state directory, because ${reason}`);
    }
    if (damage !== undefined) await this.#startAfresh();
  }

  held(): Listing[] {
    return [...this.#stores.values()].flatMap(({ name, partition, checkpoint }) =>
      checkpoint ? [{ name, partition, checkpoint }] : [],
    );
  }

  store(name: string, partition: number, layout: StoreLayout): LocalStore {
    let store = this.#stores.get(storeKey(name, partition));
    if (store === undefined) {
      store = new DiskStore(this.#disk, (this.#lastId = idAfter(this.#lastId)), name, partition);
      this.#stores.set(storeKey(name, partition), store);
    }
    store.layout = layout;
    return store;
  }

  async drop(name: string, partition: number): Promise<void> {
    const store = this.#stores.get(storeKey(name, partition));
    if (store === undefined) return;
    const { database } = this.#disk;
    this.#stores.delete(storeKey(name, partition));
    store.close();
    await database.write(() => putListing(database, store.id, null));
    this.#sweep(database, store.id);
  }

  write(commits: readonly { readonly writes: SealedWrites; readonly checkpoint: Checkpoint }[]): Promise<void> {
    const landings = commits.flatMap(({ writes, checkpoint }) => {
      const { store, ...changes } = writes as Sealed;
      // A store that was dropped since its seal has no checkpoint left that these writes could follow.
      return store.committed.closed ? [] : [store.commit(changes, checkpoint)];
    });
    return landings.length === 0 ? Promise.resolve() : land(this.#disk.database, landings);
  }

  rebuild(): Promise<void> {
    return (this.#rebuilding ??= this.#closeDatabase()
      .then(() => this.#startAfresh())
      .catch((error: unknown) => Promise.reject(diskFailed(this.directory, error)))
      .finally(() => (this.#rebuilding = undefined)));
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const closed = this.#rebuilding?.catch(() => undefined).then(() => this.#closeDatabase()) ?? this.#closeDatabase();
    return (this.#closing = closed
      .finally(() => this.#slot.leave(this.damaged))
      .catch((error: unknown) => Promise.reject(diskFailed(this.directory, error))));
  }

  /** Gives the damage that kept it from loading, if there is any. */
  async #load(): Promise<string | undefined> {
    const shares = memoryShares(this.#options.memoryBytes);
    let database: Database | undefined;
    try {
      database = await Database.open(dataPath(this.directory), shares.database, this.#gate);
      if (await this.#gate(lostWrites(this.directory))) {
        await database.close();
        return 'its database has lost some writes';
      }
      const catalog = await readCatalog(database);
      this.#disk = { database, cache: new RowCache(shares.rows), filters: { bytes: shares.filters } };
      this.#forgetStores();
      for (const [id, listing] of catalog) this.#adopt(id, listing);
      return undefined;
    } catch (error) {
      await database?.close();
      if (isWeirError(error, 'WEIR_STATE_DAMAGED')) return 'its list of stores is damaged';
      if (isDamage(error)) return `its database is damaged (${reasonOf(rootCause(error))})`;
      throw error;
    }
  }

  #adopt(id: number, listing: Listing | null): void {
    this.#lastId = Math.max(this.#lastId, id);
    if (listing === null) return this.#sweep(this.#disk.database, id);
    const { name, partition, checkpoint } = listing;
    this.#stores.set(storeKey(name, partition), new DiskStore(this.#disk, id, name, partition, checkpoint));
  }

  async #startAfresh(): Promise<void> {
    await this.#gate(removeData(this.directory));
    const damage = await this.#load();
    if (damage !== undefined) throw diskFailed(this.directory, new Error(`even when new, ${damage}`));
  }

  #sweep(database: Database, id: number): void {
    sweep(database, id).catch((error: unknown) => {
      if (!database.closing) this.#options.logger.warn(`Cannot free a dropped store's space: ${reasonOf(error)}`);
    });
  }

  #forgetStores(): void {
    for (const store of this.#stores.values()) store.close();
    this.#stores.clear();
  }

  #closeDatabase(): Promise<void> {
    this.#forgetStores();
    return this.#disk.database.close();
  }
}
