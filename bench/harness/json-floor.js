// json-floor.js WORKLOAD FILE: a workload's JSON and rules alone, from bytes in memory to bytes in memory, with no
// Kafka and no disk. A Node program that reads and writes this JSON with the built-in functions can do no better.
import { readFileSync } from 'node:fs';
import { WORKLOADS } from './workloads.js';

const [workload, file] = process.argv.slice(2);
const input = readFileSync(file);
const emit = WORKLOADS[workload].rules();
const output = Buffer.allocUnsafe(1 << 20);

const [starts, ends] = [[], []];
for (let end = input.indexOf('\n'); end >= 0; end = input.indexOf('\n', end + 1)) {
  starts.push(input.lastIndexOf('\t', end) + 1);
  ends.push(end);
}

function handle(from, to) {
  for (let n = from; n < to; n++) {
    const text = emit(JSON.parse(input.toString('utf8', starts[n], ends[n])));
    if (text) output.write(text);
  }
}

const warm = Math.floor(0.2 * ends.length);
handle(0, warm);
const [startedAt, cpuAtStart] = [performance.now(), process.cpuUsage()];
handle(warm, ends.length);
const { user, system } = process.cpuUsage(cpuAtStart);
const steadyPerSecond = (ends.length - warm) / ((performance.now() - startedAt) / 1000);
const steadyPerCpuSecond = (ends.length - warm) / ((user + system) / 1e6);
console.log(JSON.stringify({ steadyPerSecond, steadyPerCpuSecond, verdict: 'no Kafka' }));
