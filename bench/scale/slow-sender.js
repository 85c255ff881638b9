// Sends every record through a repartition, to a checksum that only the order of time gives.
// Partition 0 is read at SLOW_RATE records a second, and each of the others at ten times that.
import { defineTopology, json, string, topic } from 'weir-streams';

const input = topic('in', { key: string(), value: json(), timestamp: ({ at }) => at });
const slowRate = Number(process.env.SLOW_RATE);
const LONGEST_BURST_MS = 100;
const neverSet = new Int32Array(new SharedArrayBuffer(4));
const dueAt = [];

/** Blocks the thread as a costly step would, but leaves the cores to the others. */
function pace(value, key, { origin: { partition } }) {
  const now = performance.now();
  const costMs = 1000 / (partition === 0 ? slowRate : 10 * slowRate);
  dueAt[partition] = Math.max(dueAt[partition] ?? now, now - LONGEST_BURST_MS) + costMs;
  if (dueAt[partition] > now + 1) Atomics.wait(neverSet, 0, 0, dueAt[partition] - now);
}

export default defineTopology('slow-sender', (builder) => {
  builder
    .stream(input)
    .peek(pace)
    .groupBy(({ user }) => user, { name: 'by-user' })
    .aggregate({ name: 'checksums', initial: 0, add: (sum, { at }) => (31 * sum + at) % 1_000_000_007, emit: 'commit' })
    .to(topic('out', { key: string(), value: json() }));
});
