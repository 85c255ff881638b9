import { sleep } from '../../core/clock.js';
import type { Stage } from '../../topology/plan.js';
import { caughtUp } from './caught-up.js';
import { inputsOf } from '../commit/progress.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Environment } from '../environment.js';
import { persist } from '../persist.js';
import type { Input } from '../task/input.js';
import { Watch } from '../watch.js';
import { upstreamOf } from './upstream.js';

const EVERY_MS = 200;
/** A stage upstream that needs longer than this, beyond its commits, to get through what it had is lagging. */
const PROMPT_MS = 1000;

interface Finding {
  /** The wall-clock time at which the probe began. */
  readonly at: number;
  readonly ends: readonly number[];
}

/** Finds out from the log whether a task, and all the tasks upstream of it on any worker, are without lag. */
export class LagProbe {
  readonly #env: Environment;
  /** Only the tasks that have asked are probed. */
  readonly #findings = new Map<TaskSpec, Finding | undefined>();
  readonly #asked = new Watch();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** The latest wall-clock time at which they were. */
  quietAt(task: TaskSpec, inputs: readonly Input[]): number | undefined {
    const finding = this.#findings.get(task);
    if (finding === undefined) {
      this.#findings.set(task, undefined);
      this.#asked.notify();
    }
    return finding && inputs.every(({ position, lag }, i) => lag === 0 && position >= finding.ends[i]!)
      ? finding.at
      : undefined;
  }

  /** It only ever rejects. Each stage is probed apart, since a probe lasts as long as the lag upstream of it. */
  async run(signal: AbortSignal, found: () => void): Promise<void> {
    const follow = async (stage: Stage): Promise<never> => {
      await this.#asked.until(() => this.#stages().has(stage), signal);
      for (;;) {
        await this.#probeStage(stage, signal);
        found();
        await sleep(this.#env.clock, EVERY_MS, signal);
      }
    };
    await Promise.all(this.#env.deployment.plan.stages.map(follow));
  }

  /** Gives whether any task has asked. */
  async probe(signal: AbortSignal): Promise<boolean> {
    const stages = this.#stages();
    await Promise.all([...stages].map((stage) => this.#probeStage(stage, signal)));
    return stages.size > 0;
  }

  #stages(): Set<Stage> {
    return new Set([...this.#findings.keys()].map((task) => task.stage));
  }

  async #probeStage(stage: Stage, signal: AbortSignal): Promise<void> {
    const { clock, wallClock, log, settings, deployment } = this.#env;
    const [at, startedAt] = [wallClock.now(), clock.now()];
    const upstream = upstreamOf(stage, deployment.plan.stages);
    await caughtUp(this.#env, upstream, signal, { sources: true });
    if (clock.now() - startedAt > PROMPT_MS + 2 * upstream.length * settings.commitIntervalMs) return;
    const tasks = [...this.#findings.keys()].filter((task) => task.stage === stage);
    const ends = [...(await persist(this.#env, signal, () => log.listOffsets(tasks.flatMap(inputsOf), 'end')))];
    for (const task of tasks) {
      const finding = { at, ends: ends.splice(0, task.inputs.length) };
      if (at >= (this.#findings.get(task)?.at ?? -Infinity)) this.#findings.set(task, finding);
    }
  }
}
