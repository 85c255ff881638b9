import { isWeirError, quote, reasonOf, WeirError } from '../core/errors.js';
import { disown } from '../core/pending.js';
import { learnWords } from '../core/vocabulary.js';
import { sortOf } from '../serde/refusal.js';
import type { Graph } from '../topology/graph.js';
import type { TransformNode } from '../topology/stream-nodes.js';
import type { Transformer } from '../topology/transformer.js';

export type SomeTransformer = Transformer<unknown, unknown, unknown, unknown>;

/** Every transformer that a supplier has given in this process, with the label of the node that got it. */
const supplied = new WeakMap<object, string>();

/** Calls each supplier twice, so that one that hands out the same object is refused before any task runs. */
export function checkSuppliers(graph: Graph): void {
  for (const node of graph.nodes) {
    if (node.kind !== 'transform' && node.kind !== 'transformValues') continue;
    newTransformer(node);
    newTransformer(node);
  }
}

/** A transformer that no other task or node has had. */
export function newTransformer(node: TransformNode): SomeTransformer {
  const where = `The supplier of ${node.kind} ${quote(node.label)}`;
  const fix = `Make a new one in each call: ${node.kind}(() => new MyTransformer()).`;
  const instance = supply(node, where);
  if (typeof (instance as Partial<SomeTransformer> | null | undefined)?.transform !== 'function') {
    disown(instance);
    throw new WeirError(
      'WEIR_NOT_A_SUPPLIER',
      `${where} gave ${sortOf(instance)}, which has no transform method. ${fix}`,
    );
  }
  const transformer = instance as SomeTransformer;
  if (transformer.onTimer !== undefined && node.timers === undefined) {
    throw new WeirError(
      'WEIR_BAD_NAME',
      `${node.kind} ${quote(node.label)} has onTimer, and timers are state, so it needs a name that will stay: ` +
        `${node.kind}(supplier, { name: 'reminders' }).`,
    );
  }
  const holder = supplied.get(transformer);
  if (holder !== undefined) {
    const before = holder === node.label ? 'it has given before' : `${quote(holder)} already has`;
    throw new WeirError(
      'WEIR_SHARED_TRANSFORMER',
      `${where} gave a transformer that ${before}. Tasks that shared one would use each other's stores. ${fix}`,
    );
  }
  supplied.set(transformer, node.label);
  learnWordsOfTransformer(transformer);
  return transformer;
}

/** Only of its code, since its fields will hold data. */
export function learnWordsOfTransformer(transformer: object): void {
  const members: unknown[] = Object.values(transformer);
  learnWords([transformer.constructor, ...members.filter((member) => typeof member === 'function')].join());
}

function supply({ supplier, kind }: TransformNode, where: string): unknown {
  try {
    return supplier();
  } catch (error) {
    if (isWeirError(error)) throw error;
    if (supplier.length > 0) {
      throw new WeirError(
        'WEIR_NOT_A_SUPPLIER',
        `${where} takes arguments, but gets none: it only makes the transformer. ` +
          `Write ${kind}(() => ({ transform(record, context) { ... } })).`,
        { cause: error },
      );
    }
    throw new WeirError('WEIR_SUPPLIER_FAILED', `${where} failed: ${reasonOf(error)}`, { cause: error });
  }
}
