import type { JoinFunction, TableJoinNode, TableView } from '../../topology/table-nodes.js';
import { type Change, changeFor } from '../change.js';
import type { Miss, Operator, Scope, Step } from '../operator.js';
import { staleRowRemover } from '../tables/stale-rows.js';
import { joined, openView } from './views.js';

export function tableJoin({ view, inStep }: TableJoinNode, next: Step, scope: Scope): Operator {
  const drop = scope.dropCounter('out-of-order');
  const removeStale = staleRowRemover(scope);
  /** `join` takes this side's value first. */
  const side = (other: TableView, needsOther: boolean, miss: Miss, join: JoinFunction): Step => {
    const wait = scope.missCounter(miss);
    const lookUp = openView(other, scope, true);
    return (record) => {
      const change = record as Change;
      if (change.outOfOrder) return void drop(change);
      const { key } = change;
      const row = lookUp(key);
      if (row === undefined && change.value !== null) wait(change);
      // Both sides may have lost the row before the join heard from either, and then neither finds the other.
      const mayHaveGone = !inStep && view.type === 'inner' && change.value === null;
      if (row === undefined && needsOther && !mayHaveGone) return removeStale(change);
      // Looked up apart, because the joiner may change what it is given.
      const previous =
        !inStep || change.previous === undefined ? undefined : join(change.previous, lookUp(key)?.value ?? null, key);
      const value = join(change.value, row?.value ?? null, key);
      if (value === null && previous === null) return removeStale(change);
      return next(changeFor(key, change, value, previous, Math.max(change.timestamp, row?.timestamp ?? -1)));
    };
  };
  return {
    input: [
      side(view.right, view.type === 'inner', 'waiting-for-right', (left, right, key) =>
        joined(view, left, right, key),
      ),
      side(view.left, view.type !== 'outer', 'waiting-for-left', (right, left, key) => joined(view, left, right, key)),
    ],
  };
}
