// Compares what a contestant emitted with what its workload must emit.
import { crc32 } from 'node:zlib';
import { eachRecord } from './probe.js';
import { WORKLOADS } from './workloads.js';

/** Checksums of an output topic, by key or row: small enough to hold for millions of records. */
class Digest {
  entries = new Map();
  repeats = 0;

  constructor(workload) {
    ({ row: this.row, unordered: this.unordered } = WORKLOADS[workload]);
    // The input's partitions are Java's choice, so they are known only for keys that stay.
    this.placed = !WORKLOADS[workload].repartitions;
  }

  add({ partition, key, value, timestamp }) {
    const id = this.row ? this.row(key, value) : key;
    let entry = this.entries.get(id);
    // The copy frees the key from the large chunk of file that it is a slice of.
    if (!entry)
      this.entries.set(Buffer.from(id).toString(), (entry = { values: 0, times: 0, count: 0, partitions: 0 }));
    if (this.placed) entry.partitions |= 1 << partition;
    if (this.row) {
      const count = Number(/"count":(\d+)/.exec(value)?.[1]);
      if (!(count > entry.count)) this.repeats++;
      entry.count = count;
      entry.values = crc32(value);
    } else if (this.unordered) {
      entry.values += crc32(value);
      entry.times += crc32(timestamp);
    } else {
      entry.values = crc32(value, entry.values);
      entry.times = crc32(timestamp, entry.times);
    }
  }
}

/** Calls `visit` with each record that the input, up to the `committed` offsets, must cause. */
export async function eachExpected(workload, input, committed, visit) {
  const { rules, keyField } = WORKLOADS[workload];
  const emit = rules();
  const left = [...committed];
  await eachRecord(input.file, ({ partition, clock, timestamp, value }) => {
    if (left[partition]-- <= 0) return;
    const event = JSON.parse(value);
    for (const text of [emit(event) || []].flat())
      visit({ partition, key: event[keyField], value: text, timestamp, clock });
  });
}

let remembered = {};

async function expectedDigest(workload, input, committed) {
  const id = [workload, input.topic, committed].join();
  if (remembered.id !== id) {
    remembered = { id, digest: new Digest(workload) };
    await eachExpected(workload, input, committed, (record) => remembered.digest.add(record));
  }
  return remembered.digest;
}

/** Returns 'right', or 'WRONG' and how. */
export async function verify(workload, input, committed, outputFile) {
  const expected = await expectedDigest(workload, input, committed);
  const actual = new Digest(workload);
  await eachRecord(outputFile, (record) => actual.add(record));

  const faults = { missing: [], 'with wrong values': [], 'with wrong timestamps': [], misplaced: [], unexpected: [] };
  for (const [id, want] of expected.entries) {
    const got = actual.entries.get(id);
    if (!got) faults.missing.push(id);
    else if (got.values !== want.values) faults['with wrong values'].push(id);
    else if (got.times !== want.times) faults['with wrong timestamps'].push(id);
    else if (got.partitions !== want.partitions) faults.misplaced.push(id);
  }
  for (const id of actual.entries.keys()) if (!expected.entries.has(id)) faults.unexpected.push(id);

  const found = Object.entries(faults)
    .filter(([, ids]) => ids.length > 0)
    .map(([fault, ids]) => `${ids.length} keys ${fault} (first ${ids[0]})`);
  if (actual.repeats > 0) found.push(`${actual.repeats} counts that did not rise`);
  return found.length > 0 ? `WRONG: ${found.join(', ')}` : 'right';
}

/** How many keys `big-state` holds at the `committed` offsets. */
export async function keysAt(input, committed) {
  const keys = new Set();
  const left = [...committed];
  await eachRecord(input.file, ({ partition, key }) => left[partition]-- > 0 && keys.add(key));
  return keys.size;
}
