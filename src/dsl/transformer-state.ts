import { disown } from '../core/pending.js';
import { string } from '../serde/string.js';
import type { StoreSpec } from '../topology/node.js';
import { checkCount } from '../topology/options.js';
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
export function concurrencyOf(given: number | undefined, where: string): number | undefined {
  return given === undefined || checkCount(given, 1, `The option concurrency of ${where}`) === 1 ? undefined : given;
}
