import { AsyncLocalStorage } from 'node:async_hooks';
import type { ByteString } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import type { Pending } from '../../core/pending.js';
import { type ByteStore, type Row, type Stored, writeRow } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import { ttlOf } from '../../topology/ttl.js';
import type { KeyLock } from '../rows/key-locks.js';
import type { StoreAccess } from '../stores/store-kind.js';
import { Calls, type KeyAccess, reaches } from '../transform/calls.js';

/** A call of `transform`, which runs beside others, and whose writes wait in its claims. */
export interface Overlapping {
  readonly claims: readonly KeyLock[];
  readonly timestamp: number;
  readonly streamTime: number;
  ended: boolean;
}

type Current = { readonly owner: KeyedCalls } & (
  { readonly call: Overlapping } | { readonly call?: undefined; readonly reach: KeyAccess }
);

// A transformer may keep one store object for all its calls, so only this can tell which of them is using it.
const current = new AsyncLocalStorage<Current>();

/** The calls of a concurrent transformer, each of which may touch only its own key. */
export class KeyedCalls extends Calls {
  override readonly concurrent = true;

  override get timestamp(): number {
    return this.#current()?.call?.timestamp ?? super.timestamp;
  }

  get streamTime(): number {
    return this.#current()?.call?.streamTime ?? this.scope.streamTime();
  }

  /** `init`, a timer or a tick. Each is a unit of the task, and writes straight to the stores. */
  override run<T>(timestamp: number, call: (argument: T) => Pending, argument: T, reach?: KeyAccess): Pending {
    // `guard` below checks the reach, of reads too.
    return current.run({ owner: this, reach }, () => super.run(timestamp, call, argument, 'all'));
  }

  overlap(call: Overlapping, work: () => Pending): Pending {
    return current.run({ owner: this, call }, work);
  }

  override checkActive(what: string): void {
    if (this.#inCall(what).call === undefined) return super.checkActive(what);
    throw new WeirError(
      'WEIR_OTHER_KEY',
      `${this.who} ${what} in a call that may touch only its own key. Do that in init, or leave out concurrency.`,
    );
  }

  override access(spec: StoreSpec): StoreAccess {
    const direct = super.access(spec);
    const { locks } = this.scope.views(spec);

    /** Undefined for a call that uses the store itself. */
    const claimOn = (key: ByteString, what: string): KeyLock | undefined => {
      const now = this.#inCall(what);
      if (now.call) {
        const claim = now.call.claims.find((claim) => claim.locks === locks);
        if (claim?.key === key) return claim;
      } else if (reaches(now.reach, key, locks)) return undefined;
      throw this.#otherKey(spec, key);
    };
    return {
      read(key) {
        const claim = claimOn(key, 'read from a store');
        return claim === undefined ? direct.read(key) : locks.stagedFor(claim);
      },
      write: (key, row, apply) => {
        const claim = claimOn(key, 'wrote to a store');
        if (claim === undefined) return direct.write(key, row, apply);
        // Tried and taken back, so that a row which the store refuses fails here, before another call has seen it.
        const { position } = this.scope.journal;
        try {
          apply();
        } finally {
          this.scope.journal.rollBack(position);
        }
        claim.writes.set(row.key, { ...row, apply });
      },
      scan: (rows, range) => {
        const now = this.#inCall('began a scan');
        if (now.call === undefined && now.reach === 'all') return direct.scan(rows, range);
        throw this.#otherKey(spec);
      },
    };
  }

  override guard(store: ByteStore, spec: StoreSpec): ByteStore {
    const access = this.access(spec);
    const ttl = ttlOf(spec);
    const lifetime = ttl?.clock === 'stream' ? ttl.ms : Infinity;
    const change = (row: Row): void => access.write(row.key, row, () => writeRow(store, row));
    return {
      index: store.index,
      get: (key) => {
        const row = access.read(key).get(key) ?? store.get(key);
        const gone = row === undefined || row.value === null || row.timestamp + lifetime <= this.streamTime;
        return gone ? undefined : (row as Stored);
      },
      put: (key, value, timestamp) => change({ key, value, timestamp }),
      delete: (key, timestamp) => change({ key, value: null, timestamp }),
      scan: (range) => access.scan(store, range),
    };
  }

  #current(): Current | undefined {
    const now = current.getStore();
    return now?.owner === this && !now.call?.ended ? now : undefined;
  }

  #inCall(what: string): Current {
    this.checkOpen();
    const now = this.#current();
    if (now !== undefined) return now;
    throw new WeirError('WEIR_OUTSIDE_CALL', `${this.who} ${what} outside its call. Await that work before returning.`);
  }

  #otherKey(spec: StoreSpec, key?: ByteString): WeirError {
    const what = spec.kind === 'timers' ? 'the timer of' : `the store ${quote(spec.name)} at`;
    return new WeirError(
      'WEIR_OTHER_KEY',
      `${this.who} ${key !== undefined ? `touched ${what} another key` : `scanned the store ${quote(spec.name)}`}. ` +
        'With a concurrency above 1, a record or a timer may touch only its own key, and a tick none. ' +
        'Re-key and repartition first, or leave out concurrency.',
    );
  }
}
