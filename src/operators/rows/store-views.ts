import type { TaskStore } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import type { StoreSpec } from '../../topology/node.js';
import { type IndexedStore, indexedStore } from '../deadlines/indexed-store.js';
import { writtenAt } from '../deadlines/ttl-rows.js';
import type { EventTime } from '../event-time.js';
import { keyBytesIn, KeyLocks } from './key-locks.js';
import { historyOf, VersionedRows } from './versions.js';
import { WindowRows } from './window-rows.js';

/** One store of a task, as its nodes share it. Each view keeps state in memory, so there must be only one of each. */
export class StoreViews {
  /**
   * Set by the aggregate whose `emit` holds changes back, for the joins after it. It gives the value that was last sent
   * on for a key, or null if none was. Undefined if that is the one in the store.
   */
  lastSent: ((key: unknown) => unknown) | undefined;
  /** Set by a windowed aggregate: whether a row's time to expire has come. */
  expires: (() => boolean) | undefined;
  /** The stream time of each node that uses a window or session store. Calls in flight make one lag behind another. */
  readonly streamTimes: (() => number)[] = [];

  readonly #spec: StoreSpec;
  readonly #store: TaskStore;
  readonly #journal: Journal;
  readonly #time: EventTime;
  #windows: WindowRows | undefined;
  #versions: VersionedRows | undefined;
  #ttlRows: IndexedStore | undefined;
  #locks: KeyLocks | undefined;

  constructor(spec: StoreSpec, store: TaskStore, journal: Journal, time: EventTime) {
    this.#spec = spec;
    this.#store = store;
    this.#journal = journal;
    this.#time = time;
  }

  get windows(): WindowRows {
    return (this.#windows ??= new WindowRows(this.#spec, this.#store, this.#journal));
  }

  get versions(): VersionedRows {
    const task = { journal: this.#journal, clock: this.#time.historyOf(this.#spec.name) };
    return (this.#versions ??= new VersionedRows(this.#store, historyOf(this.#spec), task));
  }

  /** All the rows of a store that has a ttl, as they are stored. */
  get ttlRows(): IndexedStore {
    return (this.#ttlRows ??= indexedStore(this.#store, writtenAt(this.#spec), this.#journal));
  }

  get locks(): KeyLocks {
    return (this.#locks ??= new KeyLocks(keyBytesIn(this.#spec)));
  }
}
