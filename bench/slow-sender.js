// Memory while one sender to a repartition is ten times slower than the others, on a backlog and on one ten times as
// long. Each of three workers has one sender. It needs Linux, kcat, a broker and `npm run build`:
//
//   KAFKA_BROKERS=HOST:PORT node bench/slow-sender.js [RECORDS=150000] [MEMORY_MB=64] [SLOW_RATE=5000]
import { START } from './harness/events.js';
import { peakMb, peakRssMb, withRig } from './scale/rig.js';

const WORKERS = 3;
const USERS = 1000;
const ALLOWANCE_MB = 150;
const PADDING = 'x'.repeat(450);

const brokers = process.env.KAFKA_BROKERS;
const [shortest = 150_000, memoryMb = 64, slowRate = 5000] = process.argv.slice(2).map(Number);
if (!brokers || ![shortest, memoryMb, slowRate].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('KAFKA_BROKERS=HOST:PORT node bench/slow-sender.js [RECORDS] [MEMORY_MB] [SLOW_RATE]');
  process.exit(2);
}

const event = (n) => ({ user: `u${n % USERS}`, at: START + 10 * n, padding: PADDING });

function* lines(records) {
  for (let from = 0; from < records; from += 1000) {
    const line = (_, i) => `${from + i} ${JSON.stringify(event(from + i))}\n`;
    yield Array.from({ length: Math.min(1000, records - from) }, line).join('');
  }
}

function isRight(rows, records) {
  const expected = new Map();
  for (let n = 0; n < records; n++) {
    const { user, at } = event(n);
    expected.set(user, (31 * (expected.get(user) ?? 0) + at) % 1_000_000_007);
  }
  return rows.size === expected.size && [...expected].every(([user, sum]) => rows.get(user) === `${sum}`);
}

async function measure(rig, records) {
  await rig.write(lines(records));
  const start = performance.now();
  const workers = Array.from({ length: WORKERS }, (_, i) =>
    rig.start(`${i}`, [`--memory=${memoryMb}MB`], { SLOW_RATE: slowRate }),
  );
  let lead = 0;
  const done = rig.until(async () => {
    const [slow, ...others] = await rig.shares();
    lead = Math.max(lead, Math.max(...others) - slow);
    return slow === 1 && rig.drained();
  });
  const anonymous = await Promise.all(workers.map((worker) => peakMb(worker, done)));
  const peak = Math.max(...workers.map(peakRssMb));
  return {
    records,
    seconds: Math.round((performance.now() - start) / 1000),
    'greatest lead, % of backlog': Math.round(100 * lead),
    'peak RSS MB': peak,
    'less mapped files': Math.max(...anonymous),
    [`within ${memoryMb} + ${ALLOWANCE_MB} MB`]: peak <= memoryMb + ALLOWANCE_MB,
    output: isRight(rig.rows(), records) ? 'right' : 'WRONG',
  };
}

const results = [];
for (const records of [shortest, 10 * shortest]) {
  results.push(await withRig(brokers, WORKERS, (rig) => measure(rig, records), 'slow-sender.js'));
}
console.table(results);
process.exitCode = results.every(({ output }) => output === 'right') ? 0 : 1;
