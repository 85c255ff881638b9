import type { BranchNode } from '../topology/stream-nodes.js';
import { verdict } from './callback.js';
import type { Scope, Step } from './operator.js';

export function branch(node: BranchNode, scope: Scope): Step {
  const arms = node.arms.map(({ accepts, child }) => ({ accepts, next: scope.child(child) }));
  const rest = node.rest === undefined ? dropping(scope) : scope.child(node.rest);
  return (record) => {
    for (let i = 0; i < arms.length; i++) {
      const { accepts, next } = arms[i]!;
      if (verdict(accepts(record.value, record.key, record), accepts, 'branch or route')) return next(record);
    }
    return rest(record);
  };
}

function dropping(scope: Scope): Step {
  const drop = scope.dropCounter('no-branch');
  return (record) => void drop(record);
}
