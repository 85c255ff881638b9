// State holds the records' content, so only its owner may read it. The umask is the whole process's, and so is left alone.
import { chmod, mkdir, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';

export const PRIVATE_FILE = 0o600;
const PRIVATE_DIRECTORY = 0o700;
const WRITABLE_BY_OTHERS = 0o022;
const SWEEP_MS = 250;

/** For a file that has gone meanwhile, or that is not this user's. The slot's own mode still guards it. */
const ignore = (): undefined => undefined;

/** From here on nobody else can reach what lies in it, whatever mode that is made with. */
export async function makePrivateDirectory(directory: string): Promise<void> {
  await mkdir(directory, { recursive: true, mode: PRIVATE_DIRECTORY });
  await chmod(directory, PRIVATE_DIRECTORY);
}

/** An application's directory with all its slots, and the directory above it if that serves nothing else. */
export async function makeStatePrivate(appDirectory: string): Promise<void> {
  await makeTreePrivate(appDirectory);
  await makePrivateIfUnshared(dirname(appDirectory)).catch(ignore);
}

/**
 * LevelDB makes its files readable by all, whenever it likes and on threads of its own. So each is changed soon after it
 * appears, and so keeps out others also in a copy of the directory. A watcher would wake this thread for every block that
 * LevelDB writes. Gives the function to call once the database is closed.
 */
export async function keepPrivate(directory: string): Promise<() => Promise<void>> {
  let known = new Set<string>();
  const changeNew = (names: string[]): void => {
    for (const name of names) if (!known.has(name)) chmod(join(directory, name), PRIVATE_FILE).catch(ignore);
    known = new Set(names);
  };
  await makeTreePrivate(directory);
  const sweeps = setInterval(() => void readdir(directory).then(changeNew, ignore), SWEEP_MS).unref();
  return () => {
    clearInterval(sweeps);
    return makeTreePrivate(directory);
  };
}

async function makeTreePrivate(directory: string): Promise<void> {
  await chmod(directory, PRIVATE_DIRECTORY).catch(ignore);
  const entries = (await readdir(directory, { withFileTypes: true }).catch(ignore)) ?? [];
  await Promise.all(
    entries.map(async (entry) => {
      const path = join(directory, entry.name);
      if (entry.isDirectory()) await makeTreePrivate(path);
      else if (entry.isFile()) await chmod(path, PRIVATE_FILE).catch(ignore);
    }),
  );
}

async function makePrivateIfUnshared(directory: string): Promise<void> {
  const [{ mode }, entries] = await Promise.all([stat(directory), readdir(directory)]);
  if (entries.length === 1 && (mode & WRITABLE_BY_OTHERS) === 0) await chmod(directory, PRIVATE_DIRECTORY);
}
