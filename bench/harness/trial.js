// One contestant on one workload: its topics and state folder, and watching its progress from outside.
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { verify } from './oracle.js';
import { Contestant } from './process.js';
import { WORKLOADS } from './workloads.js';

const POLL_MS = 50;
/** Longer than any contestant's commits are apart. */
const QUIET_SECONDS = 2;

export class Trial {
  constructor(bench, command, workload, input) {
    Object.assign(this, { bench, ask: bench.ask, command, workload, input, id: bench.newName('app') });
    this.dir = join(bench.dir, this.id);
    this.stateDir = join(this.dir, 'state');
    this.outputFile = join(this.dir, 'output');
    this.output = `${this.id}-output`;
  }

  async open() {
    mkdirSync(this.dir);
    await this.ask('create', this.output);
  }

  launch() {
    mkdirSync(this.stateDir, { recursive: true });
    this.process = new Contestant(
      this.command,
      {
        BENCH_BROKERS: this.bench.brokers,
        BENCH_APP_ID: this.id,
        BENCH_INPUT: this.input.topic,
        BENCH_READS: this.input.topics.join(),
        BENCH_OUTPUT: this.output,
        BENCH_STATE_DIR: this.stateDir,
        BENCH_WORKLOAD: this.workload,
        BENCH_GRACE_MS: `${this.bench.graceMs}`,
        BENCH_COMMIT_MS: `${this.bench.commitMs}`,
        ...(this.workload === 'random-reads' && { BENCH_MEMORY_MB: `${this.bench.memoryMb}` }),
      },
      join(this.dir, 'log'),
    );
  }

  /** The input's committed offsets, and records done. One that waits in a repartition topic counts as half. */
  async progress() {
    const committed = [];
    for (const topic of this.input.topics) committed.push(...(await this.ask('committed', this.id, topic)));
    const pending =
      (this.input.verify ?? WORKLOADS[this.workload].repartitions) ? await this.ask('pending', this.id) : 0;
    return { committed, pending, done: Math.max(0, committed.reduce((a, b) => a + b) - pending / 2) };
  }

  /** Polls until `goal` records are done or time is up. Returns a sample for each advance past `from`. */
  async watch(goal, from = 0, limit = this.bench.limit) {
    const samples = [];
    const deadline = this.process.seconds + limit;
    for (let best = from; best < goal && this.process.seconds < deadline; await sleep(best < goal ? POLL_MS : 0)) {
      const sample = await this.#sample();
      if (sample.done > best) samples.push(sample);
      best = Math.max(best, sample.done);
    }
    if (samples.length === 0) throw new Error(`committed nothing in ${limit} s`);
    return samples;
  }

  /**
   * Polls until all the input is done, and dates the last sample to when the output last grew. Offsets alone would mislead:
   * the last windows close after the last of them, and Flink sends those 10 s late, when its wait for more records ends.
   */
  async watchToEnd({ closesWindows }) {
    const { total } = this.input;
    const samples = [];
    let grew = { ends: 0 };
    for (; this.process.seconds < this.bench.limit; await sleep(POLL_MS)) {
      const sample = await this.#sample();
      const ends = await this.ask('stable', this.output);
      if (ends > grew.ends) grew = { ...sample, ends };
      if (sample.done > (samples.at(-1)?.done ?? 0)) samples.push(sample);
      const quiet = sample.seconds - Math.max(grew.seconds, samples.at(-1)?.seconds ?? 0);
      const rests = quiet > QUIET_SECONDS && sample.cpu - Math.max(grew.cpu, samples.at(-1)?.cpu ?? 0) < quiet / 3;
      if (sample.done === total && !closesWindows) return samples;
      if (!rests) continue;
      this.isComplete = true;
      const last = samples.find(({ done }) => done === total);
      const earlier = samples.filter((one) => one !== last && one.seconds < grew.seconds - 4 * (POLL_MS / 1000));
      return [...earlier, last?.seconds > grew.seconds ? last : { ...grew, done: total }];
    }
    if (samples.length === 0) throw new Error(`committed nothing in ${this.bench.limit} s`);
    return samples;
  }

  async #sample() {
    if (this.process.exited) throw new Error('exited');
    if (this.firstOutput === undefined && (await this.ask('visible', this.output)))
      this.firstOutput = this.process.seconds;
    const { done, committed } = await this.progress();
    return { done, committed, cpu: this.process.sample(), seconds: this.process.seconds };
  }

  /** Ends the contestant, and waits for a commit that was under way to reach every partition. */
  async stop(signal) {
    await this.process.end(signal);
    await sleep(500);
  }

  /** Stops the contestant and checks its output against the input that it committed. */
  async verdict({ following = false } = {}) {
    await this.stop('SIGTERM');
    await this.ask('fence', this.id);
    const { committed, pending, done } = this.isComplete
      ? { committed: Array(4).fill(Infinity), pending: 0, done: this.input.total }
      : await this.progress();
    const share = done / this.input.total;
    if (!following) await this.ask('follow', this.output, this.outputFile);
    await this.ask('finish');
    const { workload, input, outputFile } = this;
    const check = () => input.verify?.(outputFile) ?? verify(workload, input, committed, outputFile);
    const verdict = pending > 0 || (input.verify && share < 1) ? 'unchecked' : await check();
    return share < 1 ? `${verdict}; out of time at ${Math.floor(100 * share)}%` : verdict;
  }

  logTail() {
    if (!this.process) return '';
    return readFileSync(join(this.dir, 'log'), 'utf8').split('\n').slice(-25).join('\n');
  }

  async close() {
    await this.process?.end('SIGKILL');
    await this.ask('fence', this.id);
    await this.ask('delete', this.id);
    rmSync(this.dir, { recursive: true });
  }
}
