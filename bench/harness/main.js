// The order in which things run.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildIfStale } from '../../scripts/build.js';
import { buildCommit } from './build-commit.js';
import { chart } from './chart.js';
import { generateEvents, readEvents } from './events.js';
import { Input, repeated } from './input.js';
import { MEASUREMENTS } from './measure.js';
import { buildNexmark, nexmarkInputs } from './nexmark.js';
import { readOptions, USAGE } from './options.js';
import { projectPath, script, startProbe } from './probe.js';
import { Contestant } from './process.js';
import { isBad, summarise, table } from './report.js';
import { Trial } from './trial.js';

/** The command that runs this checkout's contestant on the weir of another commit. */
async function contestantAt(commit) {
  const dir = mkdtempSync(join(tmpdir(), 'weir-commit-'));
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
  await buildCommit(commit, dir);
  for (const file of ['contestant.js', 'peers/jobs.mjs']) cpSync(projectPath(`bench/${file}`), join(dir, file));
  buildNexmark(join(dir, '.nexmark'));
  return `node '${join(dir, 'contestant.js')}'`;
}

/** Builds or installs a contestant that was given by name alone. */
async function prepared({ name, command }) {
  if (command !== undefined) return { name, command };
  if (name === 'json-floor') return { name, isFloor: true };
  if (name.startsWith('weir@')) return { name, command: await contestantAt(name.slice('weir@'.length)) };
  if (name === 'weir') await buildIfStale();
  return { name, command: script('bench/peers/prepare', [name]) };
}

/** The scratch folder, the broker and the probe. Whatever is started here ends with this process. */
async function openBench({ brokers: given, port, limit, grace, memory, 'commit-interval': commitMs }, events) {
  const dir = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  process.on('exit', () => {
    Contestant.killAll();
    if (!given) script('scripts/kafka', ['stop', join(dir, 'kafka')]);
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130));
  // Event times span weeks. Segments must not roll by them, or compaction would run for some contestants only.
  const env = { KAFKA_PROPERTIES: 'log.roll.hours=500000', KAFKA_OWNER: `${process.pid}` };
  const brokers = given ?? script('scripts/kafka', ['start', join(dir, 'kafka'), `${port}`], env);
  const prefix = `bench-${Date.now().toString(36)}`;
  let names = 0;
  const newName = (kind) => `${prefix}-${++names}-${kind}`;
  const settings = { limit, commitMs, graceMs: Math.round(60_000 * grace), memoryMb: memory };
  const bench = { dir, brokers, ...settings, events, prefix, newName, ask: startProbe(brokers) };
  const scratch = newName('warm');
  await bench.ask('create', scratch);
  await bench.ask('warm', scratch);
  return bench;
}

function runFloor({ workload }, input) {
  const args = [projectPath('bench/harness/json-floor.js'), workload, input.file];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
}

async function runTrial(bench, command, { workload, measure }, sharedInput) {
  const input = sharedInput ?? (await Input.create(bench));
  const trial = new Trial(bench, command, workload, input);
  await trial.open();
  try {
    return { ...(await measure(trial)), load: loadavg()[0] };
  } catch (error) {
    console.error(trial.logTail());
    return { verdict: `FAILED: ${error.message}` };
  } finally {
    await trial.close();
    if (!sharedInput) await input.remove();
  }
}

async function measureAll(options, onResult) {
  const events = options.events ? readEvents(options.events) : generateEvents();
  const total = Math.ceil(options.rounds * events.length);
  const everyone = [];
  for (const contestant of options.contestants) everyone.push(await prepared(contestant));
  const machine = { cores: availableParallelism(), loadAtStart: loadavg()[0] };
  console.error(`${total} events; ${machine.cores} cores, load ${machine.loadAtStart.toFixed(1)}`);

  const bench = await openBench(options, events);
  const results = {};
  let shared, nexmark;
  for (const name of options.workload) {
    const measurement = MEASUREMENTS[name];
    const contestants = everyone.filter(({ isFloor }) => !isFloor || measurement.hasFloor);
    if (contestants.length === 0) continue;
    let input;
    if (measurement.isNexmark) input = await (nexmark ??= await nexmarkInputs(bench, options['nexmark-events']))(name);
    else if (!measurement.ownInput)
      input = shared ??= await (await Input.create(bench)).stage(repeated(events, total)).load();
    const rows = contestants.map((contestant) => ({ contestant: contestant.name, runs: [] }));
    for (let repeat = 0; repeat < options.repeat; repeat++) {
      for (const [n, { name: who, command, isFloor }] of contestants.entries()) {
        const run = isFloor ? runFloor(measurement, input) : await runTrial(bench, command, measurement, input);
        console.error(`${name}, ${who}: ${run.verdict} (load ${loadavg()[0].toFixed(1)})`);
        rows[n].runs.push(run);
      }
    }
    onResult(name, (results[name] = summarise(rows)));
  }
  await bench.ask('delete', bench.prefix);
  return { events: total, repeat: options.repeat, ...machine, results };
}

async function main() {
  const options = readOptions(process.argv.slice(2));
  if (options.help) {
    console.log(USAGE);
    return 0;
  }
  const show = (name, rows) => options.json || console.log(`\n${table(name, rows)}\n`);
  const run = options.from ? JSON.parse(readFileSync(options.from, 'utf8')) : await measureAll(options, show);
  if (options.from) for (const [name, rows] of Object.entries(run.results)) show(name, rows);
  if (options.json) console.log(JSON.stringify(run, null, 2));
  if (options.chart) writeFileSync(options.chart, chart(run));
  return Object.values(run.results).flat().some(isBad) ? 1 : 0;
}

const status = await main().catch((error) => {
  console.error(error.message);
  return 2;
});
process.stdout.write('', () => process.exit(status));
