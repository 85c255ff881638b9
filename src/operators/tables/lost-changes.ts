import { quote } from '../../core/errors.js';
import { type Node, nodesBehind } from '../../topology/graph.js';
import type { NodeId } from '../../topology/node.js';
import type { Scope } from '../operator.js';

/** They pass on what a change says that it replaces. */
const TRUSTING: readonly Node['kind'][] = [
  'tableFilter',
  'tableMapValues',
  'tableJoin',
  'windowCopy',
  'suppress',
  'emitOnCommit',
];
/** They have the row that they last passed on, so the next change of it makes up for one that was lost. */
const KEEPING: readonly Node['kind'][] = ['table'];

/**
 * For a node whose change stays in its store even if it is skipped further down. A regrouping that missed it would later
 * subtract a value that it never added, or keep a deleted row for good. Call the result before such a change goes on:
 * it gives whether it has forbidden the skip.
 */
export function guardTotals(from: NodeId, scope: Scope): (value: unknown) => boolean {
  const [ofUpdates, ofDeletes] = [TRUSTING, [...TRUSTING, ...KEEPING]].map((kinds) => {
    const regroup = nodesBehind(from, scope.nodes, ({ kind }) => kinds.includes(kind)).find(
      ({ kind }) => kind === 'regroup',
    );
    return (
      regroup &&
      ` It cannot be skipped, because its table has changed already, and the totals behind ${quote(regroup.label)} ` +
        'would stay wrong. Mend the code, and start again.'
    );
  });
  return (value) => {
    const why = value === null ? ofDeletes : ofUpdates;
    if (why !== undefined) scope.forbidSkip(why);
    return why !== undefined;
  };
}
