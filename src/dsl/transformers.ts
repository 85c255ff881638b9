import type { Duration } from '../core/duration.js';
import { quote, WeirError } from '../core/errors.js';
import { sortOf } from '../serde/refusal.js';
import { badTopology, checkOptions, positiveMillis } from '../topology/options.js';
import { storeSpecOf, type StoreDefinition } from '../topology/store.js';
import type { TransformNode } from '../topology/stream-nodes.js';
import type { Named } from './callbacks.js';
import { withSerdes, type Flow, type GivenSerdes } from './flow.js';
import { concurrencyOf, timerStoreOf } from './transformer-state.js';
import { tableStores } from './table-flow.js';

/** Options of `transform` and `transformValues`. */
export interface TransformOptions extends Named {
  /** The stores that the transformer uses. Nodes that name one store share it, and run in one task. */
  readonly stores?: readonly StoreDefinition[];
  /** Allows stores after a change of key with no `repartition`. Each task then sees only some of a key's records. */
  readonly local?: boolean;
  /**
   * How many asynchronous calls each task may have in flight. Calls for one key never overlap, and outputs keep the
   * input's order. Above 1, a call may touch only its own key. Default: 1.
   */
  readonly concurrency?: number;
  /**
   * Once the task has had neither input nor lag for this long, its `'stream'` timers follow the wall clock. So they fire
   * in order within a backlog, and also when all falls silent. Default: only records fire them.
   */
  readonly fireAfterIdle?: Duration;
}

const OPTIONS = ['name', 'stores', 'local', 'concurrency', 'fireAfterIdle', 'value'] as const;

export function addTransform(
  flow: Flow,
  kind: TransformNode['kind'],
  supplier: unknown,
  options: (TransformOptions & GivenSerdes) | undefined,
): Flow {
  const rekeys = kind === 'transform';
  const given = checkOptions(options, `${kind}()`, rekeys ? [...OPTIONS, 'key'] : OPTIONS);
  const { name, stores: definitions = [], local = false } = given;
  const where = name === undefined ? `${kind}()` : `${kind} ${quote(String(name))}`;
  checkSupplier(supplier, kind, where);
  if (!Array.isArray(definitions))
    throw badTopology(`The option stores of ${where} must be a list: { stores: [store] }.`);
  const timers = timerStoreOf(flow, name, supplier);
  const listed = [...new Set(definitions.map(storeSpecOf))];
  const stores = [...listed.map((store) => tableStores(flow.draft).get(store) ?? store), ...(timers ? [timers] : [])];
  const concurrency = concurrencyOf(given.concurrency, where);
  if (stores[0] !== undefined && flow.rekeyed && !local) {
    throw new WeirError(
      'WEIR_NEEDS_REPARTITION',
      `${where} uses the store ${quote(stores[0].name)} after an operation that may change the key, so one key's ` +
        'records could be in different tasks. Add .repartition({ name }) before it, or say { local: true } if that is intended.',
    );
  }
  const idle = given.fireAfterIdle;
  if (idle !== undefined && timers === undefined) {
    throw badTopology(`${where} has the option fireAfterIdle, but no timers. Give it a name and an onTimer method.`);
  }
  const node = flow.draft.add({
    ...{ kind, name, parents: [flow.node], supplier, stores, listed, timers, local, concurrency },
    ...(idle !== undefined && { fireAfterIdle: positiveMillis(idle, `The option fireAfterIdle of ${where}`) }),
  });
  const key = rekeys ? undefined : flow.key;
  const rekeyed = flow.rekeyed || rekeys;
  return withSerdes({ ...flow, node, key, value: undefined, rekeyed, tombstones: true }, given, kind);
}

function checkSupplier(supplier: unknown, kind: string, where: string): asserts supplier is () => unknown {
  const isClass = typeof supplier === 'function' && /^class\b/.test(Function.prototype.toString.call(supplier));
  if (typeof supplier === 'function' && !isClass) return;
  throw new WeirError(
    'WEIR_NOT_A_SUPPLIER',
    `${where} got ${isClass ? 'a class' : sortOf(supplier)}, but takes a function that makes a new transformer for each task. ` +
      `Write ${kind}(() => new MyTransformer()).`,
  );
}
