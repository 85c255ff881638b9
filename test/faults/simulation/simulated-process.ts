import { sleep } from '../../../src/core/clock.js';
import { assembleApp } from '../../../src/app/assemble-app.js';
import { taskStatuses } from '../../../src/app/status.js';
import { ProcessClock } from './process-clock.js';
import { unreliableLog, type Weather } from './unreliable-log.js';
import type { World } from './world.js';

const RELIABLE = { loss: 0, outage: false };

/** One life of one instance: the real application, with its clock, network and disk in the simulation's hands. */
export class SimulatedProcess {
  readonly name: string;
  readonly app: ReturnType<typeof assembleApp>;
  readonly clock: ProcessClock;
  /** What it has logged as a warning or an error. */
  readonly warnings: string[] = [];
  /** While set, every operation on its disk ends in this error. */
  diskError: Error | undefined;
  /** Overrides the world's, for this process. */
  weather: Partial<Weather> = {};
  /** Whether it has closed its files. */
  ended = false;
  failure: Error | undefined;

  readonly #world: World;
  readonly #connection;
  readonly #traps = new Map<string, () => unknown>();
  #answered = false;
  #endSilence: (() => void) | undefined;

  constructor(world: World, name: string, { topology = world.setup.topology, ...options }) {
    const { time, setup } = world;
    const random = world.random.fork(`${name} ${world.processes.length}`);
    this.name = name;
    this.#world = world;
    this.#connection = world.cluster.connect();
    const clock = (this.clock = new ProcessClock(time));
    const log = unreliableLog({
      ...{ log: this.#connection, wire: world.log, clock, time, random },
      // The first call is spared: an application that has never had an answer takes its address for wrong, and gives up.
      weather: () => ({ ...world.weather, ...(this.#answered ? {} : RELIABLE), ...this.weather }),
      step: (step) => this.#step(step),
    });
    const { clusterId } = log;
    log.clusterId = () => clusterId().then((id) => ((this.#answered = true), id));
    const gate = async (io) => {
      time.holdFor(io);
      await sleep(clock, random.int(0, 3));
      if (!this.diskError) return io;
      await io;
      throw this.diskError;
    };
    const write = (level) => (fields, message) => {
      world.note(`${name}: ${message === undefined ? fields : `${message} ${JSON.stringify(fields)}`}`);
      if (level === 'warn' || level === 'error') this.warnings.push(message ?? fields);
    };
    const logger = Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, write(level)]));
    const parts = { log: setup.tamper?.(log) ?? log, clock, gate, tuning: setup.tuning };
    this.app = assembleApp(topology, { ...options, logger }, parts);
    this.app.start().catch(() => undefined);
    void this.app.done.catch((error) => (this.failure = error)).then(() => (this.ended = true));
  }

  /** Whether it has neither ended nor begun to. */
  get alive(): boolean {
    return !['stopping', 'stopped', 'failed'].includes(this.app.state);
  }

  /** The ids of its tasks that are in this state. */
  tasks(state = 'running'): string[] {
    const { worker, signal } = this.app;
    const tasks = worker && !signal.aborted ? taskStatuses(worker) : [];
    return tasks.flatMap((task) => (task.state === state ? task.id : []));
  }

  /** Acts once, the next time that it comes to a step such as `after sendOffsets`. To fail the call, return `'lose'`. */
  at(step: string, action: () => unknown): Promise<void> {
    return new Promise((resolve) => this.#traps.set(step, () => (resolve(), action())));
  }

  disarm(): void {
    this.#traps.clear();
  }

  crash(): void {
    this.#world.note(`${this.name} crashes`);
    this.disarm();
    void this.app.kill();
    // All that it can still do is to close its files.
    this.clock.thaw();
  }

  stop(): void {
    this.#world.note(`${this.name} is told to stop`);
    void this.app.stop();
  }

  freeze(): void {
    this.#world.note(`${this.name} freezes`);
    this.clock.freeze();
    this.#endSilence ??= this.#connection.silence();
  }

  /** It goes on where it was, and hears from the group only after `deafMs`. */
  thaw(deafMs = 0): void {
    this.#world.note(`${this.name} wakes`);
    this.clock.thaw();
    if (this.#endSilence) this.#world.time.after(deafMs, this.#endSilence);
    this.#endSilence = undefined;
  }

  /** Cuts it off from the group and from live input, while its other calls get through. Returns the cure. */
  silence(): () => void {
    this.#world.note(`${this.name} loses its coordinator`);
    return this.#connection.silence();
  }

  #step(step: string): unknown {
    const trap = this.#traps.get(step);
    if (!trap) return undefined;
    this.#traps.delete(step);
    this.#world.note(`${this.name} is at "${step}"`);
    return trap();
  }
}
