import type { ByteString } from '../../core/bytes.js';
import type { ByteReader, ByteStore, KeyRange, Row, RowReader, Scan, StoreLayout } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import type { Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';

/** One store, as a transformer's call in hand may use it. Each method throws if it may not. */
export interface StoreAccess {
  /** Gives the writes of a key that wait for their turn, as those of concurrent calls do. */
  read(key: ByteString): ReadonlyMap<ByteString, Row>;
  /** Calls `apply` now, or at the call's turn. Until then `read` gives `row`, whose own key tells it from the key's others. */
  write(key: ByteString, row: Row, apply: () => void): void;
  scan(rows: RowReader, range: KeyRange): Scan;
}

/** For a node that is no transformer. */
export const UNGUARDED: Pick<StoreAccess, 'write'> = { write: (_key, _row, apply) => apply() };

/** The transformer's call in hand. */
export interface Call {
  readonly timestamp: number;
  /** Whether it is one of a transformer whose calls overlap. */
  readonly concurrent: boolean;
  access(spec: StoreSpec): StoreAccess;
  /** The same for a store with one row for each key. */
  guard(store: ByteStore, spec: StoreSpec): ByteStore;
}

/** What one `StoreSpec.kind` means. */
export interface StoreKind {
  readonly layout: (spec: StoreSpec) => StoreLayout;
  /** The typed read side, for queries. */
  readonly read: (spec: StoreSpec, reader: ByteReader) => unknown;
  /** What `context.store()` gives. */
  readonly open: (spec: StoreSpec, call: Call, scope: Scope) => unknown;
  /** The work that each transformer which uses the store takes on, such as expiry. */
  readonly punctuators?: (spec: StoreSpec, scope: Scope) => readonly Punctuator[];
}
