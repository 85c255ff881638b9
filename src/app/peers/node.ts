import type { Clock } from '../../core/clock.js';
import type { Worker } from '../../runtime/worker/worker.js';
import type { Query } from '../queries/answer.js';

/** What one instance may ask of another. Releases must understand each other's for the length of a rolling upgrade. */
export type PeerRequest = { readonly query: Query } | { readonly about: 'snapshot' | 'status' };

/** Rejects with `WEIR_PEER_UNAVAILABLE` if there is no answer, and else with the peer's own error. */
export type CallPeer = (address: string, request: PeerRequest, signal: AbortSignal) => Promise<unknown>;

/** An instance, as queries see it. */
export interface Node {
  readonly worker: Worker | undefined;
  readonly clock: Clock;
  readonly callPeer: CallPeer;
  /** Throws unless it has been started and has not ended. */
  checkOpen(): void;
}
