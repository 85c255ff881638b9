// How restarts, memory and cost change with size. It needs Linux, kcat, a broker and `npm run build`:
//
//   KAFKA_BROKERS=HOST:PORT node bench/scale.js [restart] [partitions] [growth] [workers] [long]
import { median } from './harness/report.js';
import { anonymousMb, cpuSeconds, peakMb, SESSION_MS, VALUE_BYTES, withRig } from './scale/rig.js';

const brokers = process.env.KAFKA_BROKERS;
const BUDGET = '--memory=64MB';

async function millisOf(work) {
  const start = performance.now();
  await work();
  return Math.round(performance.now() - start);
}

/** From a kill until records that were waiting on every partition are committed: by the same disk, then by a standby. */
const restartWith = (keys) =>
  withRig(brokers, 4, async (rig) => {
    await rig.feed(keys);
    const flags = [BUDGET, '--standbys=1'];
    let child = rig.start('a', flags);
    const anonymous = await peakMb(child, rig.reach());
    const restarts = [];
    for (let i = 0; i < 3; i++) {
      await rig.kill(child);
      await rig.feed(100);
      child = rig.start('a', flags);
      restarts.push(await millisOf(rig.reach));
    }
    const other = rig.start('b', flags);
    await rig.until(() => /"active":\["/.test(other.logs));
    await rig.feed(100);
    await rig.reach();
    await rig.kill(child);
    const takeover = await millisOf(() => rig.feed(100).then(() => rig.reach()));
    const state = Math.round((keys * (VALUE_BYTES + 7)) / 2 ** 20);
    return {
      keys,
      'state MB': state,
      'anonymous MB': anonymous,
      'restart ms': median(restarts),
      'takeover past the session, ms': takeover - SESSION_MS,
    };
  });

/** From a fifth of the input to its end. */
const steady = ({ records = 500_000, keys = 50_000, partitions = 6, stages = 10, spin = 0, workers = 1, flags = [] }) =>
  withRig(brokers, partitions, async (rig) => {
    await rig.feed(records, keys);
    const child = rig.start('a', [`--workers=${workers}`, ...flags], { STAGES: stages, SPIN: spin });
    const rest = records - (await rig.reach(0.2));
    const [cpu, start] = [cpuSeconds(child), performance.now()];
    const anonymous = await peakMb(child, rig.reach());
    const perSecond = Math.round((1000 * rest) / (performance.now() - start));
    const cost = {
      'CPU µs a record': Math.round((1e7 * (cpuSeconds(child) - cpu)) / rest) / 10,
      'anonymous MB': anonymous,
    };
    await rig.kill(child, 'SIGTERM');
    return { records, keys, partitions, stages, workers, 'records a second': perSecond, ...(workers === 1 && cost) };
  });

async function inTurn(cases, run) {
  const results = [];
  for (const one of cases) results.push(await run(one));
  return results;
}

const experiments = {
  restart: () => inTurn([10_000, 5_000_000], restartWith),
  partitions: () =>
    inTurn([[BUDGET], []], (flags) => steady({ records: 2e6, keys: 2e6, partitions: 64, stages: 0, flags })),
  growth: () => inTurn([{}, { records: 5e6 }, { keys: 500_000 }, { partitions: 60 }, { stages: 100 }], steady),
  workers: () => inTurn([1, 2], (workers) => steady({ records: 200_000, partitions: 4, spin: 200, workers })),
  long: () =>
    withRig(brokers, 4, async (rig) => {
      const child = rig.start('a');
      const minutes = Array.from({ length: 10 }, (_, i) => 2 * (i + 1));
      return inTurn(minutes, async (minute) => {
        const peak = await peakMb(
          child,
          rig.feed(600_000, 100_000, 5000).then(() => rig.reach()),
        );
        return { minute, 'peak anonymous MB': peak, 'at its end': anonymousMb(child) };
      });
    }),
};

const names = process.argv.slice(2);
if (!brokers || names.length === 0 || !names.every((name) => Object.hasOwn(experiments, name))) {
  console.error(`Set KAFKA_BROKERS, and name some of: ${Object.keys(experiments).join(', ')}.`);
  process.exit(2);
}
for (const name of names) {
  console.log(name);
  console.table(await experiments[name]());
}
