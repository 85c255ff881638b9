import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test('a value past the limit is refused under a cap on memory that parsing it would break', async () => {
  const script = fileURLToPath(new URL('./large-record-process.ts', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--max-old-space-size=64',
    '--import',
    'tsx',
    script,
  ]);
  expect(stdout).toBe('WEIR_RECORD_TOO_LARGE: The value has 60000004 bytes, and weir reads up to 32 MB.\n');
});
