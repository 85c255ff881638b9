import type { Query } from '../queries/answer.js';

/** What one instance may ask of another. Releases must understand each other's for the length of a rolling upgrade. */
export type PeerRequest = { readonly query: Query } | { readonly about: 'snapshot' | 'status' };

/** Rejects with `WEIR_PEER_UNAVAILABLE` if there is no answer, and else with the peer's own error. */
export type CallPeer = (address: string, request: PeerRequest, signal: AbortSignal) => Promise<unknown>;
