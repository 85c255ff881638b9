import { once, setMaxListeners } from 'node:events';
import { type Clock, systemClock } from '../core/clock.js';
import { type Duration, toMillis } from '../core/duration.js';
import { isWeirError, reasonOf, WeirError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { Log } from '../log/log.js';
import { checkSuppliers } from '../operators/suppliers.js';
import { allCaughtUp } from '../runtime/tasks/all-caught-up.js';
import { Counters } from '../runtime/counters.js';
import type { Environment } from '../runtime/environment.js';
import { slowCalls } from '../runtime/health/slow-calls.js';
import { storageBytes } from '../runtime/memory.js';
import { runWorkers } from './run-workers.js';
import type { RuntimeSettings } from '../runtime/settings.js';
import { describeOrigin } from '../runtime/bad-record.js';
import { Notifier } from '../runtime/notifier.js';
import type { Worker } from '../runtime/tasks/worker.js';
import type { Gate } from '../state/disk-errors.js';
import { openStorage } from '../state/open-storage.js';
import type { Storage } from '../state/storage.js';
import type { Graph } from '../topology/graph.js';
import { type Plan, plan } from '../topology/plan.js';
import { type StoreDefinition, storeSpecOf } from '../topology/store.js';
import type { App } from './app.js';
import { Inquiries, type Reach } from './inquiries.js';
import type { PeerOptions } from './peers/options.js';
import type { StoreQueries } from './queries/store-client.js';
import { runtimeSettings } from './settings/defaults.js';
import { type Settings } from './settings/table.js';
import { type AppState, type AppStatus, nodeStatuses, restoreProgress, taskStatuses } from './status.js';
import { openTracer } from './tracing/open-tracer.js';

type Overrides = Partial<Pick<Environment, 'clock' | 'wallClock' | 'placeOf' | 'onHalt' | 'aheadAdvice'>>;

/** What an instance runs on. `createApp` gives it Kafka and the system's clock. */
export interface Parts extends Reach, Overrides {
  /** The instance closes it when it stops. */
  readonly log: Log;
  /** Wraps every operation on the disk. */
  readonly gate?: Gate;
  /** Keeps the state in a directory that is removed at the end. */
  readonly temporary?: boolean;
  /** Set by a caller that tells of a failure itself, which is then not logged. */
  readonly silentFailure?: boolean;
  /** Makes a failure that no caller hears of an unhandled rejection. */
  readonly mustBeHeard?: boolean;
  /** For what users cannot set. */
  readonly tuning?: Partial<RuntimeSettings>;
}

/** An application's life in one process: it opens the disk, runs workers on it until the end, and closes all. */
export class Instance implements App {
  readonly settings: RuntimeSettings;
  readonly counters: Counters;
  readonly activity = new Notifier();
  readonly clock: Clock;
  readonly logger: Logger;
  readonly inquiries: Inquiries;
  worker: Worker | undefined;

  readonly #defined: { readonly graph: Graph; readonly plan: Plan };
  readonly #given: Settings;
  readonly #parts: Parts;
  readonly #done: Promise<void>;
  readonly #stopping = new AbortController();
  /** Aborts when all is closed, with the failure or `WEIR_STOPPED`. */
  readonly #over = new AbortController();
  #phase: 'created' | 'started' | 'stopping' | 'stopped' | 'failed' = 'created';
  #drainMs = Infinity;
  /** Whether a caller has been told of the failure, or will be. */
  #isHeard = false;

  constructor(graph: Graph, settings: Settings & { readonly peers?: PeerOptions }, logger: Logger, parts: Parts) {
    checkSuppliers(graph);
    this.#defined = { graph, plan: plan(graph) };
    this.settings = { ...runtimeSettings(settings, graph), ...parts.tuning };
    this.counters = new Counters(graph);
    this.clock = parts.clock ?? systemClock;
    this.logger = logger;
    this.#given = settings;
    this.#parts = parts;
    this.inquiries = new Inquiries(this, settings.peers, parts);
    setMaxListeners(0, this.signal);
    this.#done = once(this.signal, 'abort').then(() =>
      this.#phase === 'failed' ? this.signal.throwIfAborted() : undefined,
    );
    // A turn later, so that a call which was waiting has had it. A server would else go on as if all were well.
    this.#done.catch(() =>
      setImmediate(() => parts.mustBeHeard && !this.#isHeard && void this.#done.then(() => undefined)),
    );
  }

  get done(): Promise<void> {
    this.#isHeard = true;
    return this.#done;
  }

  /** As it is deployed, where it may lack a repartition that a new application would have. */
  get graph(): Graph {
    return (this.worker?.env.deployment ?? this.#defined).graph;
  }

  get plan(): Plan {
    return (this.worker?.env.deployment ?? this.#defined).plan;
  }

  get signal(): AbortSignal {
    return this.#over.signal;
  }

  get state(): AppState {
    if (this.#phase !== 'started') return this.#phase;
    return this.worker?.contact.outage ? 'disconnected' : (this.worker?.manager.state ?? 'starting');
  }

  get status(): AppStatus {
    const { state } = this;
    const worker = this.signal.aborted ? undefined : this.worker;
    const outage = state === 'disconnected' ? worker?.contact.outage : undefined;
    return {
      state,
      ...(outage && { outage }),
      slowCalls: slowCalls(worker?.manager.tasks ?? [], this.clock.now()),
      tasks: worker ? taskStatuses(worker) : [],
      restore: restoreProgress(this.worker),
      nodes: nodeStatuses(this.graph, this.counters),
    };
  }

  async start(): Promise<void> {
    if (this.#phase === 'created') {
      this.#phase = 'started';
      void this.#live();
    }
    await this.#until(
      () => this.#phase === 'started' && this.state !== 'starting' && this.worker?.group.assignment !== undefined,
    );
  }

  async ready(): Promise<void> {
    this.#requireStart('ready');
    await this.#until(() => this.state === 'running');
  }

  caughtUp(): Promise<void> {
    return this.#catchUp(false);
  }

  /** As `caughtUp`, but takes the input for complete, and closes every window, join and buffer. */
  finish(): Promise<void> {
    return this.#catchUp(true);
  }

  async #catchUp(final: boolean): Promise<void> {
    this.#requireStart('caughtUp');
    for (;;) {
      await this.start();
      const worker = this.worker!;
      try {
        return await allCaughtUp(worker, worker.signal, final);
      } catch (error) {
        if (this.#phase === 'started' && !worker.signal.aborted) throw error;
      }
      // Either the instance is ending, and its signal will say why, or the topics have changed, and so have their ends.
      await this.#until(() => this.worker !== worker);
    }
  }

  store<Reader>(definition: StoreDefinition<unknown, Reader>): StoreQueries<Reader> {
    return this.inquiries.store(storeSpecOf(definition).name) as StoreQueries<Reader>;
  }

  async metrics(): Promise<string> {
    const { metricsText } = await import('./metrics.js');
    return metricsText([await this.inquiries.snapshot()]);
  }

  async stop({ timeout = '30s' }: { readonly timeout?: Duration } = {}): Promise<void> {
    const timeoutMs = toMillis(timeout, 'The timeout of stop()');
    const unstarted = this.#phase === 'created';
    this.#drainMs = Math.min(this.#drainMs, timeoutMs / 2);
    if (unstarted || this.#phase === 'started') this.#phase = 'stopping';
    this.#stopping.abort(
      new WeirError('WEIR_STOPPED', 'the application has stopped. Make a new one with createApp().'),
    );
    if (unstarted) void this.#live();
    const cancel = this.clock.after(timeoutMs, () => {
      this.logger.warn('Stopping has timed out; what is not committed will be done again');
      void this.kill();
    });
    await this.done.catch(() => undefined).finally(cancel);
  }

  /** Ends as a crash would, with no last commit and no word to the group, but frees the disk. */
  async kill(): Promise<void> {
    this.#drainMs = 0;
    const closed = this.#parts.log.close();
    await Promise.all([closed, this.stop()]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #until(condition: () => boolean): Promise<void> {
    try {
      await this.activity.until(condition, this.signal);
    } catch (error) {
      this.#isHeard = true;
      throw error;
    }
  }

  #requireStart(method: string): void {
    if (this.#phase !== 'created') return;
    throw new WeirError('WEIR_NOT_STARTED', `${method}() was called before start(). Call app.start() first.`);
  }

  async #live(): Promise<void> {
    const failures: unknown[] = [];
    const note = (error: unknown): void => void failures.push(error);
    let storage: Storage | undefined;
    try {
      this.#stopping.signal.throwIfAborted();
      storage = await this.#openStorage();
      const address = (await this.inquiries.open(this.#stopping.signal)) ?? this.settings.address;
      await this.#run(storage, address);
    } catch (error) {
      note(error);
    }
    this.#phase = 'stopping';
    await this.inquiries.close().catch(note);
    await this.#parts.log.close().catch(note);
    await storage?.close().catch(note);

    const stopped: unknown = this.#stopping.signal.reason;
    const real = failures.filter((error) => error !== stopped && !(stopped && isWeirError(error, 'WEIR_LOG_CLOSED')));
    if (real.length === 0) {
      this.#phase = 'stopped';
      return this.#over.abort(stopped);
    }
    const [cause] = real;
    const error = isWeirError(cause) ? cause : new WeirError('WEIR_UNEXPECTED', reasonOf(cause), { cause });
    this.counters.noteError(error, this.clock.now());
    if (!this.#parts.silentFailure)
      this.logger.error({ code: error.code, reason: error.message }, 'The application has failed');
    this.#phase = 'failed';
    this.#over.abort(error);
  }

  async #run(storage: Storage, address: string | undefined): Promise<never> {
    const { clock, logger, counters, activity } = this;
    const { log, wallClock = clock, placeOf = describeOrigin, onHalt, aheadAdvice } = this.#parts;
    const settings = { ...this.settings, address };
    const tracer = await openTracer(settings);
    return runWorkers(
      { settings, log, storage, clock, wallClock, logger, counters, tracer, activity, placeOf, onHalt, aheadAdvice },
      {
        graph: this.#defined.graph,
        instanceId: this.#given.instanceId,
        stopping: this.#stopping.signal,
        ended: this.signal,
        drainMs: () => this.#drainMs,
        began: (worker) => (this.worker = worker),
      },
    );
  }

  #openStorage(): Promise<Storage> {
    const { appId, memoryBytes } = this.settings;
    const { stateDir = './state', slot } = this.#given;
    const { gate, temporary } = this.#parts;
    const { logger } = this;
    return openStorage({ stateDir, appId, slot, gate, temporary, logger, memoryBytes: storageBytes(memoryBytes) });
  }
}
