import { quote, WeirError } from '../core/errors.js';
import type { StreamRecord } from '../core/record.js';
import type { Node } from '../topology/graph.js';
import type { NodeId } from '../topology/node.js';
import { changedSince, snapshotOf } from './snapshot.js';

/** What a callback is given. */
export interface Given {
  /** It may change these, unless another node has them too, or it is given them again. */
  readonly own?: readonly unknown[];
  /** As `own`, but they are meant to come back to it as it left them. */
  readonly totals?: readonly unknown[];
  /** These go on to the next step, whatever it returns. */
  readonly passedOn?: readonly unknown[];
}

interface History {
  /** The nodes that have given the object to their children. */
  readonly givers: Set<NodeId>;
  /** The node whose output has several readers. */
  sharedBy?: Node;
  change?: { readonly by: Node; readonly number: number; readonly givers: readonly NodeId[] };
}

/** Follows the objects in records through a topology, and refuses a change to one that something else sees. */
export class SharedValues {
  readonly #histories = new WeakMap<object, History>();
  #changes = 0;

  /** Notes a record that a node gives. */
  observe(node: Node, record: StreamRecord, hasSeveralReaders: boolean): void {
    for (const object of snapshotOf(record).keys()) {
      const history = this.#historyOf(object);
      if (history.change?.givers.includes(node.id)) {
        throw sharedValue(history.change.by, `an object that ${quote(node.label)} gives more than once`);
      }
      history.givers.add(node.id);
      if (hasSeveralReaders) history.sharedBy ??= node;
    }
  }

  /** Call it before a callback, and what it gives after. That gives the error, if the callback has earned one. */
  lend(node: Node, { own = [], totals = [], passedOn = [] }: Given): () => WeirError | undefined {
    this.refuseChanged(node, ...own);
    const [all, readOnly] = [snapshotOf(...own, ...totals, ...passedOn), snapshotOf(...passedOn)];
    const lentAt = this.#changes;
    return () => {
      let error: WeirError | undefined;
      for (const object of changedSince(all)) {
        const history = this.#historyOf(object);
        // While a generator waits, the steps after it run, and answer for themselves.
        if (history.change !== undefined && history.change.number > lentAt) continue;
        history.change = {
          by: node,
          number: ++this.#changes,
          givers: [...history.givers].filter((id) => id < node.id),
        };
        const { sharedBy } = history;
        if (sharedBy)
          error ??= sharedValue(node, `a record of ${quote(sharedBy.label)}, which another operation reads too`);
        else if (readOnly.has(object)) error ??= sharedValue(node, 'a key or value that the next step gets too');
      }
      return error;
    };
  }

  /** For what a node's callback is about to be given. */
  refuseChanged(node: Node, ...values: unknown[]): void {
    if (this.#changes === 0) return;
    for (const object of snapshotOf(...values).keys()) {
      if (this.#histories.get(object)?.change?.by !== node) continue;
      throw sharedValue(node, 'an object that it is given again, as for another group, window, match or attempt');
    }
  }

  #historyOf(object: object): History {
    let history = this.#histories.get(object);
    if (history === undefined) this.#histories.set(object, (history = { givers: new Set() }));
    return history;
  }
}

function sharedValue({ label }: Node, what: string): WeirError {
  return new WeirError(
    'WEIR_SHARED_VALUE',
    `The function given to ${quote(label)} changed ${what}. Change a copy, such as { ...value } or structuredClone(value).`,
  );
}
