import type { ByteString } from '../../core/bytes.js';

/** In one process. Each may have a connection to itself. */
export const MOST_WATCHERS = 2000;

/** A call of one of a store's reading methods, on one of its partitions. */
export interface Query {
  readonly store: string;
  readonly partition: number;
  readonly method: string;
  /** Packed, with keys wrapped. */
  readonly args: unknown;
  /** For a method that scans: how many items to give at most, and the row to go on from. */
  readonly page?: { readonly size: number; readonly past?: ByteString };
}

/** What one instance may ask of another. Releases must understand each other's for the length of a rolling upgrade. */
export type PeerRequest =
  { readonly query: Query } | { readonly about: 'snapshot' | 'status' } | { readonly tap: string; readonly ms: number };

/** Rejects with `WEIR_PEER_UNAVAILABLE` if there is no answer, and else with the peer's own error. */
export type CallPeer = (address: string, request: PeerRequest, signal: AbortSignal) => Promise<unknown>;
