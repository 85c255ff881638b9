import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { diskAfterRestore, SAMPLES } from './disk.js';

const first = JSON.parse(readFileSync(new URL('./fixtures/disk-1.json', import.meta.url), 'utf8'));

// A release that lays out a store or an index otherwise would misread a directory that it kept: it needs a new `format`.
test.each(SAMPLES)('the stores of %s lie on disk as in the first release', async (sample) => {
  expect(await diskAfterRestore(sample)).toEqual(first[sample]);
});
