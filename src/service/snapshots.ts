import type { Endpoint } from '../app/peers/endpoint.js';
import type { Snapshot } from '../app/snapshot.js';
import type { AppStatus } from '../app/status.js';
import type { Worker } from '../runtime/tasks/worker.js';

const WAIT_MS = 2500;

interface Answers {
  readonly snapshot: Snapshot;
  /** Needs no word from the broker. */
  readonly status: AppStatus;
}

/** What each of these workers says of itself, or undefined for one that does not answer. */
export function snapshotsOf<What extends keyof Answers>(
  endpoint: Endpoint,
  addresses: readonly string[],
  about: What,
): Promise<(Answers[What] | undefined)[]> {
  const ask = (address: string): Promise<unknown> => endpoint.call(address, { about }, AbortSignal.timeout(WAIT_MS));
  return Promise.all(
    addresses.map((address) => ask(address).catch(() => undefined) as Promise<Answers[What] | undefined>),
  );
}

/** Of every worker that has a port: those behind this one, and those in the group. */
export function allAddresses(endpoint: Endpoint, worker: Worker | undefined): string[] {
  const members = worker?.group.assignment?.members ?? [];
  return [...new Set([...endpoint.addresses, ...members.flatMap(({ address }) => address ?? [])])].sort();
}
