import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { verify } from '../../bench/harness/oracle.js';

const directory = mkdtempSync(join(tmpdir(), 'weir-oracle-'));
afterAll(() => rmSync(directory, { recursive: true }));

function recordFile(name, records) {
  const lines = records.map(
    ([at, value, partition = 0]) => `${partition}\t0\t${at}\t${value.jobId}\t${JSON.stringify(value)}\n`,
  );
  writeFileSync(join(directory, name), lines.join(''));
  return join(directory, name);
}

const event = (type, at, user) => [at, { jobId: 'a', type, at, user, class: 1, name: '' }];
const input = { topic: 'in', file: recordFile('in', [event('submit', 1, 'ann'), event('finish', 2, '')]) };
const found = { jobId: 'a', user: 'ann', submittedAt: 1 };

test.each([
  ['right', [[2, found]]],
  ['WRONG: 1 keys misplaced (first a)', [[2, found, 3]]],
  ['WRONG: 1 keys missing (first a)', []],
  ['WRONG: 1 keys with wrong timestamps (first a)', [[1, found]]],
  [
    'WRONG: 1 keys with wrong values (first a)',
    [
      [2, found],
      [2, found],
    ],
  ],
  [
    'WRONG: 1 keys unexpected (first b)',
    [
      [2, found],
      [2, { ...found, jobId: 'b' }],
    ],
  ],
])('the benchmark judges an output as "%s"', async (verdict, output) => {
  expect(await verify('random-reads', input, [2], recordFile('out', output))).toBe(verdict);
});
