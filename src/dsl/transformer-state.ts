import { quote } from '../core/errors.js';
import { disown } from '../core/pending.js';
import { string } from '../serde/string.js';
import type { StoreSpec } from '../topology/node.js';
import { badTopology, checkCount } from '../topology/options.js';
import { defineStore } from '../topology/store.js';
import { type Flow, serdesOf } from './flow.js';

/** The store for a transformer's timers, if it has `onTimer`. Only an instance can tell, so one is made and dropped. */
export function timerStoreOf(flow: Flow, name: string | undefined, supplier: () => unknown): StoreSpec | undefined {
  if (typeof name !== 'string') return undefined;
  let instance: unknown;
  try {
    instance = supplier();
  } catch {
    // The check of the suppliers reports it, before anything runs.
    return undefined;
  }
  disown(instance);
  if (typeof (instance as { onTimer?: unknown } | null | undefined)?.onTimer !== 'function') return undefined;
  return defineStore('timers', `${name}-timers`, { key: serdesOf(flow).key, value: string() });
}

/** Undefined for a transformer that takes one record at a time, and so needs none of the machinery. */
export function concurrencyOf(
  given: number | undefined,
  stores: readonly StoreSpec[],
  where: string,
): number | undefined {
  if (given === undefined || checkCount(given, 1, `The option concurrency of ${where}`) === 1) return undefined;
  const unfit = stores.find(({ kind }) => kind !== 'key-value' && kind !== 'timers');
  if (unfit === undefined) return given;
  throw badTopology(
    `${where} has a concurrency above 1, so it can use only key-value stores, which ${quote(unfit.name)} is not. ` +
      'Make the slow call in a mapAsync before it, and leave out concurrency here.',
  );
}
