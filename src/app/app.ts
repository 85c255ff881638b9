import type { Duration } from '../core/duration.js';
import type { StoreDefinition } from '../topology/store.js';
import type { StoreQueries } from './queries/store-client.js';
import type { AppStatus } from './status.js';

/** One instance of a topology. Start more, in other processes, and they share its partitions. */
export interface App extends AsyncDisposable {
  /** Resolves once it has joined the group, so a long restore does not hold up a server's boot. */
  start(): Promise<void>;
  /** Resolves once this instance's tasks are restored and running. */
  ready(): Promise<void>;
  /**
   * Resolves once the input that exists now has been committed, by all instances and through every repartition. Unless
   * more arrives meanwhile, every partition then counts as idle, and what that closes is committed too.
   */
  caughtUp(): Promise<void>;
  /** Commits and closes. After `timeout` (default `'30s'`) it gives up what is not committed, which is done again later. */
  stop(options?: { readonly timeout?: Duration }): Promise<void>;
  /** Resolves when it has stopped, and rejects with the error if it has failed. If you never read it, that ends the process. */
  readonly done: Promise<void>;
  /** What this instance is doing now: its state, its tasks and their lag, and counts for each node. */
  readonly status: AppStatus;
  /**
   * Reads a store's committed state, from whichever instance owns the key: see `peers`. An answer is never older than
   * output that a reader has seen. During a rebalance it waits a little, then rejects with `WEIR_STORE_UNAVAILABLE`.
   */
  store<Reader>(definition: StoreDefinition<unknown, Reader>): StoreQueries<Reader>;
  /** This instance's metrics in Prometheus's text format, for a route of your own. */
  metrics(): Promise<string>;
}
