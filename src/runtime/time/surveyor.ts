import { backoff } from '../../core/clock.js';
import type { Partition } from '../../log/log.js';
import { keyOf } from '../../log/partitions.js';
import type { TopicSpec } from '../../topology/node.js';
import { Alarm } from '../alarm.js';
import { markKey } from '../commit/offset-metadata.js';
import { inputsOf, loadProgress, type Progress } from '../commit/progress.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Environment } from '../environment.js';
import { persist } from '../persist.js';
import { Cut, type Observed } from './cut.js';
import { PartitionHistory } from './partition-history.js';

/** A task of this worker. */
export interface Surveyed {
  readonly spec: TaskSpec;
  readonly progress: Progress;
  /** Whether nothing more will come from it. */
  readonly ended: boolean;
  /** Whether it has a record that it may not take yet. */
  readonly blocked: boolean;
  observe(cut: Cut): void;
}

/** Says that the input is complete for as long as the ends of its partitions add up to `total`. */
export interface EndOfInput {
  readonly total: number;
  readonly final: boolean;
}

/** The waits between two cuts, which grow while nothing changes. */
const WHILE_BLOCKED_MS = [5, 100] as const;
const OTHERWISE_MS = [100, 500] as const;
/** Silence that nobody could have noticed, as in an outage, does not count. */
const LONGEST_WATCHED_MS = 1000;

/** Takes cuts of the application's progress, and gives them to one worker's tasks. */
export class Surveyor {
  latest: Cut | undefined;
  /** What the ends of the input added up to in the latest cut. */
  total = -1;
  /** This worker's own word on that, if there are others to tell. */
  announced: EndOfInput | undefined;

  readonly #env: Environment;
  readonly #histories = new Map<string, PartitionHistory>();
  /** The topics that only others write to. */
  readonly #external: ReadonlySet<string>;
  #asked: { readonly final: boolean } | undefined;
  #declared: EndOfInput | undefined;
  #serial = 0;
  #hurried = false;
  #commits = 0;
  #unchanged = 0;
  #signature = '';
  #lastAt = -Infinity;
  #tookMs = 0;
  #alone = true;

  constructor(env: Environment) {
    const { deployment } = env;
    const { plan } = deployment;
    const written = new Set(plan.stages.flatMap(({ outputs }) => outputs));
    this.#env = env;
    this.#external = new Set(
      plan.topics.filter((spec) => !written.has(spec)).map((spec) => deployment.topic(spec).name),
    );
  }

  /** Has a cut taken soon. */
  readonly hurry = (): void => {
    this.#hurried = true;
    this.#env.activity.notify();
  };

  /** Resolves with a cut that was begun after the call. */
  async fresh(signal: AbortSignal): Promise<Cut> {
    const begun = this.#serial;
    this.hurry();
    await this.#env.activity.until(() => (this.latest?.at.serial ?? 0) > begun, signal);
    return this.latest!;
  }

  /** Takes the input that the next cut finds for all there is: until it grows, no source without lag holds time back. */
  declareEnd(final: boolean): void {
    this.#asked = { final: final || this.#asked?.final === true };
    this.hurry();
  }

  /** It only ever rejects. */
  async run(tasks: () => Surveyed[], signal: AbortSignal): Promise<never> {
    const { clock, activity, deployment } = this.#env;
    const takers = (): Surveyed[] => tasks().filter(({ spec }) => deployment.flow.stage(spec.stage).takesCuts);
    const alarm = new Alarm(clock, activity.notify);
    const isDue = (): boolean => {
      const at = this.#dueAt(takers());
      alarm.set(at <= clock.now() ? Infinity : at);
      return at <= clock.now();
    };
    try {
      for (;;) {
        await activity.until(isDue, signal);
        const cut = await this.#survey(tasks(), signal);
        this.latest = cut;
        for (const task of takers()) task.observe(cut);
        activity.notify();
      }
    } catch (error) {
      alarm.set(Infinity);
      // Somebody may be waiting for the cut that was under way.
      this.#hurried = true;
      throw error;
    }
  }

  #dueAt(tasks: readonly Surveyed[]): number {
    // However urgent, cuts get at most half of the time.
    const soonest = this.#lastAt + this.#tookMs;
    if (this.#hurried) return soonest;
    if (tasks.length === 0) return Infinity;
    if (this.#env.counters.commits !== this.#commits) return soonest;
    const [first, longest] = !this.#alone && tasks.some(({ blocked }) => blocked) ? WHILE_BLOCKED_MS : OTHERWISE_MS;
    return soonest + backoff(this.#unchanged, first, longest);
  }

  async #survey(local: readonly Surveyed[], signal: AbortSignal): Promise<Cut> {
    const { clock, wallClock, counters, deployment, settings } = this.#env;
    const [startedAt, asked] = [clock.now(), this.#asked];
    const at = { serial: ++this.#serial, wallTime: wallClock.now() };
    [this.#hurried, this.#commits] = [false, counters.commits];

    const known = new Map(local.map(({ spec, progress, ended }) => [spec, { progress, halted: ended }]));
    const others = deployment.tasks.filter((spec) => !known.has(spec));
    for (const [i, progress] of (await loadProgress(this.#env, others, false, signal)).entries()) {
      known.set(others[i]!, { progress, halted: false });
    }
    const tasks = deployment.tasks.map((spec) => ({ spec, ...known.get(spec)! }));
    const partitions = await this.#partitions(tasks, signal);

    this.#alone = others.length === 0;
    this.total = partitions.reduce((sum, { topic, end }) => sum + (this.#external.has(topic) ? end : 0), 0);
    if (asked !== undefined) this.#declare(asked);
    const notes = [this.#declared, ...tasks.map(({ progress }) => endOfInputIn(progress))];
    const ends = notes.filter((end) => end?.total === this.total);
    const watchedMs =
      ends.length > 0 ? Infinity : Math.min(LONGEST_WATCHED_MS, Math.max(0, clock.now() - this.#lastAt));
    const paging = tasks.flatMap(({ spec, progress }) =>
      spec.inputs.map((input) => isPaging(input.spec, spec, progress)),
    );
    const inputs = partitions.map((partition, i) => {
      const history = this.#historyOf(partition);
      if (ends.length > 0) history.silentFor(partition.end, 0);
      const idle = history.silentFor(partition.end, watchedMs) >= settings.idleAfterMs;
      return { ...partition, history, idle: idle && (ends.length > 0 || !paging[i]) };
    });

    const signature = `${tasks.map(({ progress }) => progress.note?.serial).join()} ${partitions.map(({ end }) => end).join()}`;
    this.#unchanged = signature === this.#signature ? this.#unchanged + 1 : 0;
    this.#signature = signature;
    this.#lastAt = clock.now();
    this.#tookMs = Math.min(OTHERWISE_MS[0], this.#lastAt - startedAt);
    const observed = tasks.map((task): Observed => ({ ...task, inputs: inputs.splice(0, task.spec.inputs.length) }));
    return new Cut(
      this.#env,
      observed,
      at,
      ends.some((end) => end!.final),
    );
  }

  /** Every input partition, in the order of the tasks. */
  async #partitions(
    tasks: readonly Omit<Observed, 'inputs'>[],
    signal: AbortSignal,
  ): Promise<(Partition & { position: number; end: number })[]> {
    const list = (some: readonly Partition[], at: 'start' | 'end'): Promise<number[]> =>
      some.length === 0 ? Promise.resolve([]) : persist(this.#env, signal, () => this.#env.log.listOffsets(some, at));
    const partitions = tasks.flatMap(({ spec }) => inputsOf(spec));
    const offsets = tasks.flatMap(({ progress }) => progress.inputs.map(({ offset }) => offset));
    // The high watermarks: what a commit has sent may lie behind another's open transaction.
    const ends = await list(partitions, 'end');
    const isUnread = (i: number): boolean => offsets[i] === undefined && ends[i]! > 0;
    const starts = await list(
      partitions.filter((_, i) => isUnread(i)),
      'start',
    );
    return partitions.map((partition, i) => ({
      ...partition,
      end: ends[i]!,
      position: isUnread(i) ? starts.shift()! : (offsets[i] ?? 0),
    }));
  }

  #declare(asked: { readonly final: boolean }): void {
    if (asked === this.#asked) this.#asked = undefined;
    this.#declared = { total: this.total, final: asked.final };
    if (!this.#alone && (asked.final || this.#env.settings.idleAfterMs > 0)) this.announced = this.#declared;
  }

  #historyOf(partition: Partition): PartitionHistory {
    const key = keyOf(partition);
    if (!this.#histories.has(key)) this.#histories.set(key, new PartitionHistory());
    return this.#histories.get(key)!;
  }
}

/** A `source` that has more pages to fetch has lag, though its topic does not show it. */
function isPaging(topic: TopicSpec, { stage }: TaskSpec, { note }: Progress): boolean {
  const source = stage.nodes.find((node) => node.kind === 'poll' && node.reads[0] === topic);
  return source !== undefined && note?.marks.get(markKey(source.label, 'last-page')) !== 1;
}

function endOfInputIn({ note }: Progress): EndOfInput | undefined {
  const total = note?.times.complete;
  return total === undefined ? undefined : { total, final: note!.times.final === 1 };
}
