// npm run soak: the simulation, on the built code, for many more seeds than a test has time for, on every core.
// SEEDS is shared among the scenarios, from FIRST_SEED on. SCENARIO picks one, and JOBS says how many processes run.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { register } from 'node:module';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { built } from '../built.js';

const { SEEDS = '10000', FIRST_SEED = '1', SCENARIO, JOBS = availableParallelism() } = process.env;
const REPORT_EVERY = 200;
/** A concurrent transformer turns on Node's promise hooks, which slow all that its process does later. */
const RUN_LAST = ['slow-calls'];

function plannedRuns() {
  const names = readdirSync(new URL('scenarios', import.meta.url))
    .map((file) => basename(file, '.ts'))
    .filter((name) => name === (SCENARIO ?? name));
  if (names.length === 0) throw new Error(`There is no scenario "${SCENARIO}".`);
  const last = ({ name }) => Number(RUN_LAST.includes(name));
  return Array.from({ length: Number(SEEDS) }, (_, i) => ({
    name: names[i % names.length],
    seed: Number(FIRST_SEED) + Math.floor(i / names.length),
  })).sort((a, b) => last(a) - last(b));
}

async function work() {
  register('./use-dist.js', import.meta.url);
  const { simulate } = await import('./simulation/simulate.js');
  // Each fault and each abort would take a stack trace. A replay has them.
  Error.stackTraceLimit = 0;
  process.on('message', async ({ name, seed }) => {
    const { default: scenario } = await import(`./scenarios/${name}.ts`);
    const before = process.cpuUsage();
    const failure = await simulate(scenario, seed).then(() => null, String);
    const { user, system } = process.cpuUsage(before);
    process.send({ failure, cpuMs: (user + system) / 1000 });
  });
  process.send({});
}

async function lead() {
  const runs = plannedRuns();
  await built();
  let [taken, done, failed, recentMs] = [0, 0, 0, 0];
  const run = async () => {
    const child = fork(process.argv[1]);
    child.on('exit', (status) => status === 0 || process.exit(1));
    await once(child, 'message');
    while (taken < runs.length) {
      const { name, seed } = runs[taken++];
      child.send({ name, seed });
      const [{ failure, cpuMs }] = await once(child, 'message');
      if (failure !== null) {
        console.log(`${++failed}. ${name} ${seed}: ${failure}`);
        console.log(`Replay it: SCENARIO=${name} SEED=${seed} npx vitest run test/faults/simulation.test.ts`);
      }
      recentMs += cpuMs;
      if (++done % REPORT_EVERY > 0) continue;
      console.error(
        `${done} of ${runs.length}, ${failed} failed; ${Math.round(recentMs / REPORT_EVERY)} ms of CPU a seed`,
      );
      recentMs = 0;
    }
    child.disconnect();
  };
  await Promise.all(Array.from({ length: Number(JOBS) }, run));
  console.log(`${done - failed} of ${runs.length} seeds pass`);
  process.exitCode = failed === 0 && done > 0 ? 0 : 1;
}

await (process.send ? work() : lead());
