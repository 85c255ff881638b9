import { quote, WeirError } from '../../core/errors.js';
import { type StoreDefinition, storeSpecOf } from '../../topology/store.js';
import type { TransformNode } from '../../topology/stream-nodes.js';
import type { TransformerContext } from '../../topology/transformer.js';
import type { Scope } from '../operator.js';
import { storeKindOf } from '../store-kinds.js';
import type { Calls } from './calls.js';

type Timing = Pick<TransformerContext, 'schedule' | 'setTimer' | 'clearTimer'>;

/** What one transformer sees of its task. */
export function createContext(node: TransformNode, scope: Scope, calls: Calls, timing: Timing): TransformerContext {
  const stores = new Map<unknown, unknown>(
    node.stores
      .filter((spec) => spec !== node.timers)
      .map((spec, i) => [node.listed[i], storeKindOf(spec).open(spec, calls, scope)]),
  );
  return {
    store<Store>(definition: StoreDefinition<Store>): Store {
      calls.checkOpen();
      const store = stores.get(definition);
      if (store === undefined) throw undeclared(node, storeSpecOf(definition).name);
      return store as Store;
    },
    ...timing,
    taskId: scope.taskId,
    get streamTime() {
      calls.checkOpen();
      return scope.streamTime();
    },
    get wallTime() {
      calls.checkOpen();
      return Math.floor(scope.wallTime());
    },
    logger: scope.logger,
    signal: scope.signal,
  };
}

function undeclared(node: TransformNode, name: string): WeirError {
  const fix = node.stores.some((store) => store.name === name)
    ? 'It lists another definition of that name: define the store once, and use that in both places.'
    : `Add it to the options: ${node.kind}(supplier, { stores: [store] }).`;
  return new WeirError('WEIR_UNKNOWN_STORE', `${quote(node.label)} does not list the store ${quote(name)}. ${fix}`);
}
