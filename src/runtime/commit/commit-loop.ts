import type { Environment } from '../environment.js';
import type { TaskHost } from '../processing/host.js';
import type { Task } from '../processing/task.js';
import { commit } from './commit.js';
import type { Fence } from './fence.js';
import type { SharedWriter } from './shared-writer.js';

/** How long a commit waits for tasks that are draining. One that takes longer goes with a later commit. */
const STRAGGLER_MS = 20;

interface Parts extends Pick<TaskHost, 'scheduler' | 'throttle'> {
  readonly fence: Fence;
  readonly writer: SharedWriter;
}

/** Decides when to commit, and what. One commit is in flight at a time, while the tasks fill their next interval. */
export class CommitLoop {
  /** Resolves, however it ends, when the commit in flight has. */
  inFlight: Promise<void> | undefined;

  readonly #env: Environment;
  readonly #parts: Parts;
  readonly #finishing = new WeakSet<Task>();
  #running = false;
  #lastAt = -Infinity;

  constructor(env: Environment, parts: Parts) {
    this.#env = env;
    this.#parts = parts;
  }

  /** Commits the tasks that the fence admits, until the signal has aborted and none is left. */
  async run(signal: AbortSignal): Promise<void> {
    const { clock, activity } = this.#env;
    const { fence, throttle } = this.#parts;
    const isOver = (): boolean => signal.aborted && fence.tasks.length === 0;
    this.#running = true;
    try {
      for (;;) {
        await activity.untilTime(clock, () => (isOver() || fence.due ? -Infinity : this.#dueAt()));
        if (isOver()) return;
        if (fence.due) await fence.check();
        else await this.#seal().then(() => (throttle.overlaps ? this.#commit() : this.#commitAlone()));
      }
    } finally {
      this.#running = false;
      for (const task of fence.tasks) fence.shutOut(task);
    }
  }

  /** Pauses a task and commits the rest of its work, unless its calls in flight take longer than `drainMs`. */
  async finish(task: Task, drainMs: number): Promise<void> {
    const { clock, activity } = this.#env;
    const { fence } = this.#parts;
    const deadline = clock.now() + drainMs;
    const waitWhile = (condition: () => unknown, until = Infinity): Promise<void> => {
      activity.notify();
      return activity.untilTime(clock, () => (this.#running && fence.has(task) && condition() ? until : -Infinity));
    };
    task.pause();
    this.#finishing.add(task);
    if (task.delivery?.calling) await waitWhile(() => task.delivery!.calling, deadline);
    if (task.sealed) await waitWhile(() => task.sealed);
    if (fence.has(task) && (task.changed || task.awaiting)) task.requestSeal();
    await waitWhile(() => task.sealing, deadline);
    // With no pause after the last look, or a late seal could be taken into a commit.
    while (this.#running && fence.has(task) && task.sealed) await waitWhile(() => task.sealed);
    fence.shutOut(task);
  }

  #wantsSeal(task: Task): boolean {
    return task.changed && !task.sealed && !task.sealing && !this.#finishing.has(task);
  }

  #dueAt(): number {
    const { commitIntervalMs, idleCommitMs } = this.#env.settings;
    const { tasks } = this.#parts.fence;
    const waiting = tasks.filter((task) => task.sealed ?? this.#wantsSeal(task));
    if (waiting.length === 0) return Infinity;
    if (waiting.some((task) => task.full || this.#finishing.has(task))) return -Infinity;
    // The clock may have been set back.
    this.#lastAt = Math.min(this.#lastAt, this.#env.clock.now());
    const pacedAt = this.#lastAt + (tasks.every((task) => task.idle) ? idleCommitMs : commitIntervalMs);
    return Math.max(pacedAt, Math.min(...waiting.map((task) => (task.sealed ? 0 : task.sealableAt))));
  }

  async #seal(): Promise<void> {
    const { clock, activity } = this.#env;
    const now = (this.#lastAt = clock.now());
    const asked = this.#parts.fence.tasks.filter((task) => this.#wantsSeal(task) && task.sealableAt <= now);
    for (const task of asked) task.requestSeal();
    await activity.untilTime(clock, () => (asked.some((task) => task.sealing) ? now + STRAGGLER_MS : -Infinity));
  }

  /** The tasks wait for the commit, and then get their turn and a whole interval. */
  async #commitAlone(): Promise<void> {
    const { clock } = this.#env;
    await this.#parts.scheduler.pausedFor(this.#commit());
    this.#lastAt = clock.now();
    await new Promise<void>((resolve) => clock.soon(resolve));
  }

  async #commit(): Promise<void> {
    const env = this.#env;
    const { clock, counters } = env;
    const { fence, writer, throttle } = this.#parts;
    const tasks = fence.tasks.filter((task) => task.sealed && fence.passes(task));
    if (tasks.length === 0) return;
    const intervals = tasks.map((task) => task.sealed!);
    const largest = Math.max(...intervals.map(({ bytes }) => bytes));
    const startedAt = clock.now();
    let settle!: () => void;
    this.inFlight = new Promise((resolve) => (settle = resolve));
    try {
      const progress = await writer.transact((one) => commit(env, fence.guard(one, tasks), intervals));
      for (const [i, task] of tasks.entries()) task.committed(progress[i]!);
      const oldest = Math.min(...intervals.map(({ oldestResult }) => oldestResult));
      counters.noteCommit(Math.max(0, clock.now() - startedAt), env.wallClock.now() - oldest);
      throttle.succeeded(largest, clock.now() - startedAt);
    } catch (error) {
      counters.failedCommits++;
      throttle.failed(largest, clock.now() - startedAt);
      // Before any query wakes up: the log may now be ahead of the disk.
      for (const task of fence.tasks) fence.shutOut(task);
      throw error;
    } finally {
      this.inFlight = undefined;
      settle();
      env.activity.notify();
    }
  }
}
