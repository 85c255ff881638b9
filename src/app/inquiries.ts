import type { Clock } from '../core/clock.js';
import { WeirError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { Counters } from '../runtime/counters.js';
import type { Worker } from '../runtime/tasks/worker.js';
import type { Graph } from '../topology/graph.js';
import type { Plan } from '../topology/plan.js';
import type { CallPeer, PeerRequest } from './peers/requests.js';
import type { PeerOptions } from './peers/options.js';
import type { Endpoint, Siblings } from './peers/endpoint.js';
import { answer, storeNamed } from './queries/answer.js';
import { Router } from './queries/router.js';
import { storeClient } from './queries/store-client.js';
import { Watches } from './queries/watch.js';
import type { WatchOptions } from './queries/watch-options.js';
import { type Snapshot, takeSnapshot } from './snapshot.js';
import type { AppState, AppStatus } from './status.js';
import { Taps } from './tap.js';

/** The instance that is asked about. */
export interface InstanceView {
  readonly graph: Graph;
  readonly plan: Plan;
  readonly settings: { readonly appId: string };
  readonly counters: Counters;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly signal: AbortSignal;
  readonly state: AppState;
  readonly status: AppStatus;
  readonly worker: Worker | undefined;
}

/** How an instance reaches the others, beyond its `peers` option. */
export interface Reach {
  /** Adds routes to the port that peers use. */
  readonly serve?: (endpoint: Endpoint, inquiries: Inquiries) => void;
  readonly siblings?: Siblings;
  /** In place of HTTP, for instances in one process. */
  readonly callPeer?: CallPeer;
}

/** Everything that can be asked of a running instance, by its own program or by a peer. */
export class Inquiries {
  readonly subject: InstanceView;
  readonly router = new Router(this);
  readonly watches: Watches;
  readonly #taps: Taps;
  readonly #peers: PeerOptions | undefined;
  readonly #reach: Reach;
  #endpoint: Endpoint | undefined;
  readonly #closed = new AbortController();

  constructor(subject: InstanceView, peers: PeerOptions | undefined, reach: Reach) {
    this.subject = subject;
    this.watches = new Watches(subject, this.router, this.#closed.signal);
    this.#taps = new Taps(subject);
    this.#peers = peers;
    this.#reach = reach;
  }

  checkOpen(): void {
    this.subject.signal.throwIfAborted();
    this.#closed.signal.throwIfAborted();
    if (this.subject.state === 'created')
      throw new WeirError('WEIR_NOT_STARTED', 'a store was read before start(). Call app.start() first.');
  }

  readonly callPeer: CallPeer = (address, request, signal) => {
    const reply = this.#endpoint?.call(address, request, signal) ?? this.#reach.callPeer?.(address, request, signal);
    if (reply) return reply;
    throw new WeirError(
      'WEIR_NO_PEERS',
      'that state is on another instance. Give this one peers: { port } too (--port).',
    );
  };

  /** Listens for peers, if it is to, and gives the address at which they reach it. */
  async open(signal: AbortSignal): Promise<string | undefined> {
    if (this.#peers === undefined) return undefined;
    const { Endpoint } = await import('./peers/endpoint.js');
    const { logger, settings } = this.subject;
    const owner = { appId: settings.appId, logger, answer: (request: PeerRequest) => this.answer(request) };
    const endpoint = (this.#endpoint = new Endpoint(this.#peers, this.#reach.siblings, owner));
    this.#reach.serve?.(endpoint, this);
    await endpoint.open(signal);
    if (!this.#reach.siblings?.index) logger.info({ url: `http://${endpoint.base}/` }, 'Listening');
    return endpoint.address;
  }

  async close(): Promise<void> {
    this.#closed.abort(new WeirError('WEIR_STOPPED', 'this instance is stopping. Ask another.'));
    await this.#endpoint?.close();
  }

  async answer(request: PeerRequest): Promise<unknown> {
    if ('about' in request) return request.about === 'status' ? this.subject.status : this.snapshot();
    if ('tap' in request) return this.#taps.sample(String(request.tap), Number(request.ms) || 0, this.#closed.signal);
    const { store, partition, method } = request.query ?? {};
    if (typeof store === 'string' && typeof method === 'string' && Number.isInteger(partition))
      return answer(this.subject.worker, request.query);
    throw new WeirError('WEIR_BAD_REQUEST', 'the request is neither a query nor for a snapshot.');
  }

  store(name: string): unknown {
    const spec = storeNamed(this.subject.plan, name);
    const watch = (options?: WatchOptions<unknown>): unknown => this.watches.watch(spec, options);
    return Object.freeze({ ...storeClient(spec, this.router), watch });
  }

  snapshot(): Promise<Snapshot> {
    const { status, graph, counters, signal } = this.subject;
    return takeSnapshot(status, graph, counters, signal.aborted ? undefined : this.subject.worker);
  }
}
