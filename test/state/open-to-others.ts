import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** The paths in a directory to which anybody but the owner has a right. */
export function openToOthers(directory: string): string[] {
  return ['.', ...readdirSync(directory, { recursive: true, encoding: 'utf8' })].filter(
    (path) => ((statSync(join(directory, path), { throwIfNoEntry: false })?.mode ?? 0) & 0o077) !== 0,
  );
}
