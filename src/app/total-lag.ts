import { unlessAborted } from '../core/abort.js';
import { finiteInputs } from '../runtime/deployment/deployment.js';
import { backlogOf } from '../runtime/offsets/backlog.js';
import type { Worker } from '../runtime/tasks/worker.js';

const WAIT_MS = 2500;

/**
 * Gives a function for the input that all instances together have yet to commit, or undefined if that is unknown. Its
 * callers share one request, since a probe needs no token.
 */
export function totalLag(instance: { readonly worker: Worker | undefined }): () => Promise<number | undefined> {
  let asking: Promise<number> | undefined;
  return async () => {
    if (instance.worker === undefined) return undefined;
    asking ??= lagOf(instance.worker).finally(() => (asking = undefined));
    return unlessAborted(asking, AbortSignal.timeout(WAIT_MS)).catch(() => undefined);
  };
}

async function lagOf({ env: { deployment, log, settings } }: Worker): Promise<number> {
  return (await backlogOf(log, finiteInputs(deployment), settings.appId)).reduce((sum, { lag }) => sum + lag, 0);
}
