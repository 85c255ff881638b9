// The measurements. Each drives an open Trial and returns its figures and a verdict.
import { rmSync } from 'node:fs';
import { jobsToOutgrow, live, lookups, repeated, submissions } from './input.js';
import { FINAL, QUERIES } from './nexmark.js';
import { eachExpected, keysAt } from './oracle.js';
import { eachRecord } from './probe.js';
import { WORKLOADS } from './workloads.js';

const LATENCY = { rate: 2000, warmSeconds: 20, measuredSeconds: 20 };
const WARM_EVENTS = LATENCY.rate * LATENCY.warmSeconds;
const LATENCY_EVENTS = WARM_EVENTS + LATENCY.rate * LATENCY.measuredSeconds;

/** Rates over the last four fifths of the work that followed the first `from` records. */
function steady(samples, from = 0) {
  const last = samples.at(-1);
  const warm =
    samples.slice(0, -1).find(({ done }) => done - from >= 0.2 * (last.done - from)) ?? samples.at(-2) ?? last;
  return {
    steadyPerSecond: (last.done - warm.done) / (last.seconds - warm.seconds),
    steadyPerCpuSecond: (last.done - warm.done) / (last.cpu - warm.cpu),
  };
}

async function throughput(trial, { closesWindows = false } = {}) {
  trial.launch();
  const samples = await trial.watchToEnd({ closesWindows });
  const last = samples.at(-1);
  return {
    ...steady(samples),
    wallPerSecond: last.done / last.seconds,
    perCpuSecond: last.done / last.cpu,
    cpuSeconds: last.cpu,
    peakRssMb: trial.process.peakMb,
    firstOutputSeconds: trial.firstOutput,
    verdict: await trial.verdict(),
  };
}

async function recovery(trial, { wipe }) {
  trial.launch();
  await trial.watch(0.9 * trial.input.total);
  await trial.stop('SIGKILL');
  if (wipe) {
    rmSync(trial.stateDir, { recursive: true });
    // Otherwise the figure would be the transaction timeout of whoever keeps its identity in the state folder.
    await trial.ask('fence', trial.id);
  }
  const before = await trial.progress();
  if (before.done === trial.input.total) throw new Error('finished before the kill: use more rounds');
  trial.launch();
  const samples = await trial.watch(trial.input.total, before.done);
  const verdict = await trial.verdict();

  // One partition may resume while others still restore. Those with nothing left to read never move.
  const ofMoved = (sample) => before.committed.map((offset, n) => (sample.committed[n] > offset ? offset : 0));
  const all = samples.find((sample) => `${ofMoved(sample)}` === `${ofMoved(samples.at(-1))}`);
  const keys = await keysAt(trial.input, ofMoved(all));
  return {
    firstResumedSeconds: samples[0].seconds,
    allResumedSeconds: all.seconds,
    allResumedCpuSeconds: all.cpu,
    ...(wipe && { keysPerSecond: keys / all.seconds }),
    keys,
    peakRssMb: trial.process.peakMb,
    verdict,
  };
}

// The lookups are produced while the contestant is stopped, so that no partition gets to them before another has
// been filled, and so that producing them takes no CPU from it.
async function randomReads(trial) {
  const { input, bench } = trial;
  const keys = jobsToOutgrow(bench.memoryMb);
  await input.stage(submissions(keys)).load();
  trial.launch();
  const filled = (await trial.watch(keys, 0, 10 * bench.limit)).at(-1);
  if (filled.done < keys) throw new Error('did not fill its store in time: raise --limit');
  await trial.stop('SIGTERM');
  await trial.ask('fence', trial.id);

  await input.stage(lookups(keys)).load();
  trial.launch();
  const samples = await trial.watch(input.total, keys);
  return {
    ...steady(samples, keys),
    filledPerSecond: keys / filled.seconds,
    keys,
    peakRssMb: trial.process.peakMb,
    peakAnonymousMb: trial.process.peakAnonymousMb,
    verdict: await trial.verdict(),
  };
}

async function latency(trial, eventsFrom) {
  const { input, ask, bench } = trial;
  input.stage(eventsFrom(bench.events));
  await ask('follow', trial.output, trial.outputFile);
  trial.launch();
  await input.load(LATENCY.rate);
  const { cpu, committed } = (await trial.watch(input.total)).at(-1);
  const verdict = await trial.verdict({ following: true });

  // A key's nth output answers the nth of its events that emits. A row's count of n answers its first n events.
  const { row } = WORKLOADS[trial.workload];
  const due = new Map();
  let start;
  await eachExpected(trial.workload, input, committed, ({ key, value, clock }) => {
    const id = row?.(key, value) ?? key;
    start ??= clock;
    if (!due.has(id)) due.set(id, { clocks: [], answered: 0 });
    due.get(id).clocks.push(clock);
  });
  const delays = [];
  let records = 0;
  await eachRecord(trial.outputFile, ({ key, value, clock }) => {
    records++;
    const events = due.get(row?.(key, value) ?? key) ?? { clocks: [], answered: 0 };
    for (const upTo = row ? JSON.parse(value).count : events.answered + 1; events.answered < upTo;) {
      const sent = events.clocks[events.answered++];
      if (sent >= start + 1000 * LATENCY.warmSeconds) delays.push(clock - sent);
    }
  });
  delays.sort((a, b) => a - b);
  const percentile = (share) => delays[Math.floor(share * (delays.length - 1))];
  // An offset that holds no record holds the marker of a transaction, and nearly each of those writes to every partition.
  const ends = await ask('ends', trial.output);
  const commits = (ends.reduce((a, b) => a + b) - records) / ends.length;
  return {
    p50Ms: percentile(0.5),
    p99Ms: percentile(0.99),
    maxMs: percentile(1),
    commitsPerSecond: commits / (LATENCY.warmSeconds + LATENCY.measuredSeconds),
    cpuSeconds: cpu,
    peakRssMb: trial.process.peakMb,
    verdict,
  };
}

const latencyOf = (workload, eventsFrom) => ({
  workload,
  measure: (trial) => latency(trial, eventsFrom),
  ownInput: true,
});

/** By the name given to --workload. One with `ownInput` is given an empty topic, and fills it as it runs. */
export const MEASUREMENTS = {
  ...Object.fromEntries(
    ['passthrough', 'job-tracker', 'windowed-count', 'big-state'].map((workload) => [
      workload,
      { workload, measure: throughput, hasFloor: true },
    ]),
  ),
  ...Object.fromEntries(
    ['hopping', 'open-windows', 'sessions', 'stream-join'].map((workload) => [
      workload,
      { workload, measure: throughput },
    ]),
  ),
  ...Object.fromEntries(
    Object.keys(QUERIES).map((number) => [
      `q${number}`,
      {
        workload: `q${number}`,
        measure: (trial) => throughput(trial, { closesWindows: FINAL.includes(`q${number}`) }),
        isNexmark: true,
      },
    ]),
  ),
  'random-reads': { workload: 'random-reads', measure: randomReads, ownInput: true },
  recovery: { workload: 'big-state', measure: (trial) => recovery(trial, { wipe: false }) },
  'recovery-wiped': { workload: 'big-state', measure: (trial) => recovery(trial, { wipe: true }) },
  latency: latencyOf('job-tracker', (events) => repeated(events, LATENCY_EVENTS)),
  'latency-repartition': latencyOf('windowed-count', (events) => live(events, LATENCY_EVENTS, LATENCY.rate)),
  // The partition falls quiet as the measuring begins, so the time before it counts as idle is measured too.
  'latency-quiet': latencyOf('windowed-count', (events) => live(events, LATENCY_EVENTS, LATENCY.rate, WARM_EVENTS)),
};
