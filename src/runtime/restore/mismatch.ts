import { endKey } from '../commit/offset-metadata.js';
import type { Progress } from '../commit/progress.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Environment } from '../environment.js';
import type { Replica } from './replica.js';

/**
 * Warns if a restored task's state and offsets are not of one commit. It is no error, since an upgrade that replaces a
 * store or an input leaves the same traces. What is sure to double results has been refused at the start.
 */
export async function warnOfMismatch(
  { logger }: Environment,
  { id: task }: TaskSpec,
  { inputs, note }: Progress,
  replicas: readonly Replica[],
): Promise<void> {
  const unknown = replicas.filter(({ topic }) => !note?.ends.has(endKey(topic.id)));
  const vanished = (note?.ends.size ?? 0) - (replicas.length - unknown.length);
  if (unknown.length > 0 && vanished > 0) {
    logger.warn(
      { task, changelogs: unknown.map(({ topic }) => topic.name) },
      "A changelog has been deleted or replaced since this task's last commit, so its state has been lost. " +
        'To build that again from the input, stop the application and run "weir reset"',
    );
  }
  if (inputs.some(({ offset }) => offset !== undefined)) return;
  for (const replica of replicas) {
    if (!(await hasRows(replica))) continue;
    return logger.warn(
      { task, store: replica.spec.name },
      'A task has state but no committed offsets, and starts at the earliest. That is right after an upgrade has ' +
        'added a repartition. If its offsets have expired, input will take effect twice: stop it and run "weir reset"',
    );
  }
}

async function hasRows({ store, strands }: Replica): Promise<boolean> {
  // An offset beyond 0 proves nothing: the changelog may hold only what was aborted.
  if (strands[0]!.offset === 0) return false;
  const scan = store.committed.scan({});
  try {
    return (await scan.next()).length > 0;
  } finally {
    await scan.close();
  }
}
