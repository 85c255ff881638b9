// The benchmark's input topics, and the events that go into them.
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Partitioners } from 'kafkajs';
import { HOUR, randomText, seeded, START } from './events.js';

const STORED_BYTES = 500;

/** A topic, and in `file` a copy of every record that it holds. */
export class Input {
  total = 0;

  static async create(bench, topic = bench.newName('input')) {
    await bench.ask('create', topic);
    return Object.assign(new Input(), { ask: bench.ask, topic, topics: [topic], file: join(bench.dir, topic) });
  }

  /** Writes events to disk for the next `load`, so that making them never competes with a contestant. */
  stage(events, keyOf = (event) => event.jobId) {
    const staged = `${this.file}.staged`;
    writeFileSync(staged, '');
    let lines = [];
    for (const event of events) {
      this.total++;
      if (lines.push(`${event.at}\t${keyOf(event)}\t${JSON.stringify(event)}\n`) < 10_000) continue;
      appendFileSync(staged, lines.join(''));
      lines = [];
    }
    appendFileSync(staged, lines.join(''));
    return this;
  }

  /** Produces what was staged, at `rate` records a second or else flat out. `keys` are `text` or `int64`. */
  async load(rate = 0, keys = 'text') {
    const sent = this.loaded ? `${this.file}.more` : this.file;
    await this.ask('load', this.topic, `${this.file}.staged`, sent, rate, keys);
    if (this.loaded) appendFileSync(this.file, readFileSync(sent));
    this.loaded = true;
    for (const suffix of ['staged', 'more']) rmSync(`${this.file}.${suffix}`, { force: true });
    return this;
  }

  async remove() {
    await this.ask('delete', this.topic);
    rmSync(this.file, { force: true });
  }
}

/** The events over and over, with new job ids and later times, until there are `total`. */
export function* repeated(events, total) {
  const times = events.map(({ at }) => at).sort((a, b) => a - b);
  const roundMs = Math.ceil((times.at(-1) - times[0] + 1) / HOUR) * HOUR;
  for (let n = 0; n < total; n++) {
    const [round, event] = [Math.floor(n / events.length), events[n % events.length]];
    yield { ...event, jobId: `${event.jobId}-${round}`, at: event.at + round * roundMs };
  }
}

const partitioner = Partitioners.DefaultPartitioner();
const partitionMetadata = [0, 1, 2, 3].map((partitionId) => ({ partitionId, leader: 0 }));

/** `total` events whose times are those of `rate` a second from now. After `quietFrom` of them, partition 0 gets none. */
export function* live(events, total, rate, quietFrom = Infinity) {
  const start = Date.now();
  let n = 0;
  for (const event of repeated(events, Infinity)) {
    if (n >= quietFrom && partitioner({ partitionMetadata, message: { key: event.jobId } }) === 0) continue;
    yield { ...event, at: start + Math.floor((1000 * n) / rate) };
    if (++n === total) return;
  }
}

/** How many of the jobs of `submissions` make a state ten times the memory budget. */
export const jobsToOutgrow = (memoryMb) => Math.ceil((10 * memoryMb * 2 ** 20) / STORED_BYTES);

// Multiplying by an odd number shuffles the ids, so that keys are not written in sorted order.
const scattered = (n) => `${10_000_000_000 + (Math.imul(n, 2654435761) >>> 0)}`;

/** One `submit` for each job, padded with a name that does not compress. */
export function* submissions(jobs) {
  const random = seeded(2);
  for (let n = 0; n < jobs; n++) {
    const event = { jobId: scattered(n), type: 'submit', at: START + n, user: randomText(random, 12), class: 1 };
    yield { ...event, name: randomText(random, STORED_BYTES - JSON.stringify({ ...event, name: '' }).length) };
  }
}

/** As many events as there are jobs, each for a job picked evenly at random. */
export function* lookups(jobs) {
  const random = seeded(3);
  for (let n = 0; n < jobs; n++) {
    const jobId = scattered(Math.floor(random() * jobs));
    yield { jobId, type: 'finish', at: START + jobs + n, user: '', class: 1, name: '' };
  }
}
