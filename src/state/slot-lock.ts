import { readdir, realpath, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Level } from 'level';
import { isDamage } from './database.js';
import { rootCause } from './disk-errors.js';
import { makePrivateDirectory } from './private-files.js';

/**
 * The slots that this process holds. A second attempt on a POSIX lock from the same process would free it, so it must
 * never be made, not even by another copy of this package.
 */
const held = ((globalThis as Record<symbol, Set<string> | undefined>)[Symbol.for('weir.slots')] ??= new Set());

export type Unlock = () => Promise<void>;

async function openLock(path: string): Promise<Level> {
  const level = new Level(path);
  await level.open();
  return level;
}

/**
 * Undefined if the slot is in use. The lock is an empty LevelDB, which is Node's one way to a lock that dies with its
 * process. It stands apart from the data, so that it holds while that is thrown away.
 */
export async function lockSlot(directory: string): Promise<Unlock | undefined> {
  await makePrivateDirectory(directory);
  const path = join(await realpath(directory), 'lock');
  if (held.has(path)) return undefined;
  held.add(path);
  try {
    const lock = await openLock(path).catch(async (error: unknown) => {
      if (!isDamage(error)) throw error;
      for (const file of await readdir(path)) if (file !== 'LOCK') await rm(join(path, file), { force: true });
      return openLock(path);
    });
    return () => lock.close().finally(() => held.delete(path));
  } catch (error) {
    held.delete(path);
    if (rootCause(error).code === 'LEVEL_LOCKED') return undefined;
    throw error;
  }
}
