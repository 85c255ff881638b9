// kcat prints one partition after another, where a task takes the oldest record of all. So each is read by itself.
import type { Entry } from './entry.js';
import type { InputFile } from './input-file.js';
import { isKcat } from './printed.js';

const PIPED =
  'kcat does not print partitions in the order of time, and a pipe cannot be read again to merge them. Save it to a ' +
  'file, or use "weir tail"';

function partitionOf({ value }: Entry): string | undefined {
  return isKcat(value) ? JSON.stringify([value.topic, value.partition]) : undefined;
}

/** Gives a file for each partition of what `kcat -J` has printed, or none if it is something else. */
export async function partitionsOfDump(
  open: (options?: { checksum: boolean }) => Promise<InputFile>,
): Promise<InputFile[]> {
  const partitions = new Set<string | undefined>();
  const file = await open({ checksum: false });
  try {
    for await (const entries of file.entries) {
      for (const entry of entries) partitions.add(partitionOf(entry));
      if (partitions.size > 0 && [...partitions][0] === undefined) return [];
    }
  } catch {
    // It is told at its turn, after the records before it.
  } finally {
    file.close();
  }
  return Promise.all(
    [...partitions].map(async (wanted) =>
      changed(await open(), (entries) => entries.filter((entry) => partitionOf(entry) === wanted)),
    ),
  );
}

export function refusingPartitions(pipe: InputFile): InputFile {
  let first: string | undefined;
  const isOther = (partition: string | undefined): boolean =>
    partition !== undefined && partition !== (first ??= partition);
  return changed(pipe, (entries) =>
    entries.map((entry) => (isOther(partitionOf(entry)) ? { ...entry, problem: PIPED, fatal: true } : entry)),
  );
}

function changed(file: InputFile, change: (entries: Entry[]) => Entry[]): InputFile {
  async function* entries(): AsyncGenerator<Entry[], void> {
    for await (const some of file.entries) yield change(some);
  }
  return { ...file, entries: entries() };
}
