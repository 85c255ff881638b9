// Times `weir run` on a file against a plain loop, each less its time on one event. After `npm run build`:
//
//   node bench/from-file.js [EVENTS]
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { generateEvents, readEvents } from './harness/events.js';
import { projectPath } from './harness/probe.js';
import { median } from './harness/report.js';

const REPEATS = 5;
const CONTESTANTS = {
  'plain loop': [projectPath('bench/peers/plain-loop.mjs')],
  'weir run': [projectPath('dist/cli/main.js'), 'run', projectPath('topologies/job-tracker'), '--input'],
};

const folder = mkdtempSync(join(tmpdir(), 'weir-from-file-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

function fileOf(name, events) {
  writeFileSync(join(folder, name), events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  return join(folder, name);
}

function secondsOf(name, input) {
  const output = openSync(join(folder, name), 'w');
  const start = performance.now();
  const run = spawnSync(process.execPath, [...CONTESTANTS[name], input], { stdio: ['ignore', output, 'pipe'] });
  const seconds = (performance.now() - start) / 1000;
  closeSync(output);
  if (run.status !== 0) throw new Error(`${name} failed:\n${run.stderr}`);
  return seconds;
}

const printedBy = (name) => JSON.parse(`[${readFileSync(join(folder, name), 'utf8').trim().replaceAll('\n', ',')}]`);

const events = process.argv[2] ? readEvents(process.argv[2]) : generateEvents();
const [one, all] = [fileOf('one', events.slice(0, 1)), fileOf('all', events)];
const rows = Object.keys(CONTESTANTS).map((name) => ({ name, starts: [], runs: [] }));
for (let repeat = 0; repeat < REPEATS; repeat++) {
  for (const { name, starts, runs } of rows) {
    starts.push(secondsOf(name, one));
    runs.push(secondsOf(name, all));
  }
}
assert.deepEqual(
  printedBy('weir run').map(({ value }) => value),
  printedBy('plain loop'),
);

const work = ({ starts, runs }) => median(runs) - median(starts);
for (const row of rows) {
  const ratio = (work(row) / work(rows[0])).toFixed(2);
  console.log(`${row.name}: ${work(row).toFixed(2)} s (${ratio}x), after ${median(row.starts).toFixed(2)} s to start`);
}
