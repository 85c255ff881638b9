import type { ByteString } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import type { Pending } from '../../core/pending.js';
import type { ByteStore, Row, Scan } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import type { Scope } from '../operator.js';
import { Quota } from '../quota.js';
import type { KeyLocks } from '../rows/key-locks.js';
import type { Call, StoreAccess } from '../stores/store-kind.js';

const NOTHING_STAGED: ReadonlyMap<ByteString, Row> = new Map();

/** The keys that a call may touch in a store that concurrent calls use: all, one, or none. */
export type KeyAccess = 'all' | { readonly key: unknown } | undefined;

export function reaches(reach: KeyAccess, key: ByteString, locks: KeyLocks): boolean {
  return reach === 'all' || (reach !== undefined && locks.bytesOf(reach.key) === key);
}

/** Knows whether one transformer is being called, so that what it does belongs to a record that can commit or fail. */
export class Calls implements Call {
  readonly concurrent: boolean = false;
  readonly quota: Quota;
  protected readonly scope: Scope;
  /** Names the transformer in an error. */
  protected readonly who: string;
  readonly #scans = new Set<Scan>();
  #active = false;
  #timestamp = 0;
  #reach: KeyAccess;
  /** Counts them. The first is `init`, which has no quota: it is no record that could be refused. */
  #calls = 0;

  constructor(scope: Scope) {
    this.scope = scope;
    this.who = quote(scope.node.label);
    this.quota = new Quota(scope.meter);
  }

  /** Of the record, timer or tick in hand. */
  get timestamp(): number {
    return this.#timestamp;
  }

  /** Runs `call(argument)`, which lasts until its last output has gone downstream, and then closes its scans. */
  run<T>(timestamp: number, call: (argument: T) => Pending, argument: T, reach?: KeyAccess): Pending {
    if (this.#calls++ > 0) this.quota.begin();
    this.#timestamp = timestamp;
    this.#reach = reach;
    this.#active = true;
    let pending: Pending;
    try {
      pending = call(argument);
    } catch (error) {
      void this.#end();
      throw error;
    }
    return pending === undefined ? this.#end() : pending.finally(() => this.#end());
  }

  checkOpen(): void {
    if (!this.scope.signal.aborted) return;
    throw new WeirError(
      'WEIR_TASK_CLOSED',
      `${this.who} used the context or a store of task ${this.scope.taskId} after that task had closed. ` +
        'Keep them only in the transformer that got them, and stop its work when context.signal aborts.',
    );
  }

  /** `what` is what the transformer tried, such as "wrote to a store". */
  checkActive(what: string): void {
    if (this.#active) return;
    this.checkOpen();
    throw new WeirError(
      'WEIR_OUTSIDE_CALL',
      `${this.who} ${what} after its call had ended. Await that work before returning, or use context.schedule().`,
    );
  }

  /** Writes and scans only during a call. */
  access(spec: StoreSpec): StoreAccess {
    const checkWrite = this.#writeCheck(spec);
    let scanned = 0;
    return {
      read: () => (this.checkOpen(), NOTHING_STAGED),
      write: (key, _, apply) => (checkWrite(key), apply()),
      scan: (rows, range) => {
        this.checkActive('began a scan');
        const again = scanned === this.#calls;
        scanned = this.#calls;
        return this.#track(rows.scan(range), !again);
      },
    };
  }

  guard(store: ByteStore, spec: StoreSpec): ByteStore {
    const checkWrite = this.#writeCheck(spec);
    const access = this.access(spec);
    return {
      index: store.index,
      get: (key) => store.get(key),
      put(key, value, timestamp) {
        checkWrite(key);
        store.put(key, value, timestamp);
      },
      delete(key, timestamp) {
        checkWrite(key);
        store.delete(key, timestamp);
      },
      scan: (range) => access.scan(store, range),
    };
  }

  #writeCheck(spec: StoreSpec): (key: ByteString) => void {
    const { locks } = this.scope.views(spec);
    return (key) => {
      this.checkActive('wrote to a store');
      this.quota.check();
      // It is kept apart from a concurrent transformer's calls by its own key alone, so a write to any other could be lost.
      if (!locks.concurrent || reaches(this.#reach, key, locks)) return;
      throw new WeirError(
        'WEIR_OTHER_KEY',
        `${this.who} wrote another key of the store ` +
          `${quote(spec.name)}, which it shares with a concurrent transformer. There, a record or a timer may write only ` +
          'its own key, and a tick none. Re-key and repartition first, use a timer or a ttl, or leave out concurrency.',
      );
    };
  }

  #track(scan: Scan, extendsQuota: boolean): Scan {
    this.#scans.add(scan);
    return {
      next: async () => {
        const entries = this.#scans.has(scan) ? await scan.next() : [];
        if (extendsQuota) this.quota.extend(entries);
        if (this.#scans.has(scan)) return entries;
        this.checkOpen();
        throw new WeirError(
          'WEIR_OUTSIDE_CALL',
          `${this.who} read from a scan after the call that began it had ended. Go on with a new scan and \`after\`.`,
        );
      },
      close: () => (this.#scans.delete(scan) ? scan.close() : Promise.resolve()),
    };
  }

  #end(): Pending {
    this.#active = false;
    if (this.#scans.size === 0) return undefined;
    const closing = [...this.#scans].map((scan) => scan.close());
    this.#scans.clear();
    return Promise.allSettled(closing).then(() => undefined);
  }
}
