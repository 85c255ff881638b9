import type { Node } from '../topology/graph.js';
import type { TransformNode } from '../topology/stream-nodes.js';
import { concurrentTransform } from './async/concurrent-transform.js';
import { mapAsync } from './async/map-async.js';
import { poll } from './async/poll.js';
import { branch } from './branch.js';
import { repartitionForDeadLetters } from './counted-values.js';
import { distinct } from './distinct/distinct.js';
import { foreignKeyJoin } from './joins/foreign-key-join.js';
import { foreignKeyResponder } from './joins/foreign-key-responder.js';
import { globalJoin, lookupJoin } from './joins/lookup-join.js';
import { streamJoin } from './joins/stream-join.js';
import { tableJoin } from './joins/table-join.js';
import { openView } from './joins/views.js';
import type { Factory, Operator, Scope, Step } from './operator.js';
import { Quota } from './quota.js';
import { sink, toSink } from './sink.js';
import { source } from './source.js';
import { filter, flatMap, flatMapValues, forEach, map, mapValues, peek, selectKey } from './stateless.js';
import { aggregate } from './tables/aggregate.js';
import { tableFilter, tableMapValues, toStream } from './tables/derived.js';
import { emitOnCommit } from './tables/emit-on-commit.js';
import { expiring } from './tables/expiring-table.js';
import { regroup } from './tables/regroup.js';
import { tableOrCopy } from './tables/table.js';
import { transform } from './transform/transform.js';
import { groupByWindow } from './windows/group-by-window.js';
import { suppress } from './windows/suppress.js';
import { windowAggregate } from './windows/window-aggregate.js';
import { windowCopy } from './windows/window-copy.js';

const passOn: Factory<Node> = (_, next) => next;
const transformer: Factory<TransformNode> = (node, next, scope) =>
  (node.concurrency === undefined ? transform : concurrentTransform)(node, next, scope);

/** For an operator whose callback may give any number of outputs. */
function withQuota<N>(create: (node: N, next: Step, scope: Scope) => Step): Factory<N> {
  return (node, next, scope) => {
    const quota = new Quota(scope.meter);
    const step = create(node, quota.limit(next), scope);
    return (record) => (quota.begin(), step(record));
  };
}

const OPERATORS: { readonly [Kind in Node['kind']]: Factory<Node & { readonly kind: Kind }> } = {
  source,
  sink: (node, _, scope) => sink(node, scope),
  toSink: (node, _, scope) => toSink(node, scope),
  // Its task's input does the work, in batches.
  deliver: passOn,
  repartition: (node, _, scope) => repartitionForDeadLetters(node, scope),
  filter,
  map,
  mapValues,
  flatMap: withQuota(flatMap),
  flatMapValues: withQuota(flatMapValues),
  selectKey,
  groupBy: selectKey,
  peek,
  forEach,
  branch: (node, _, scope) => branch(node, scope),
  arm: passOn,
  merge: passOn,
  transform: transformer,
  transformValues: transformer,
  mapAsync,
  poll,
  table: expiring(tableOrCopy),
  aggregate: expiring(aggregate),
  tableFilter,
  tableMapValues,
  toStream,
  emitOnCommit,
  regroup: (node, _, scope) => regroup(node, scope),
  tableJoin,
  streamJoin,
  foreignKeyJoin,
  foreignKeyResponder: (node, _, scope) => foreignKeyResponder(node, scope),
  lookupJoin,
  globalJoin,
  globalTable: passOn,
  windowAggregate,
  windowCopy,
  suppress,
  groupByWindow,
  distinct,
};

/** What one node does in one task. `next` takes its output to all its children. */
export function createOperator(node: Node, next: Step, scope: Scope): Operator {
  const { observe } = node;
  const onward: Step = observe === undefined ? next : (record) => (observe(record), next(record));
  const operator = (OPERATORS[node.kind] as Factory<Node>)(node, onward, scope);
  if (typeof operator !== 'function' && operator.follows) {
    const { follows, input } = operator;
    const take = typeof input === 'function' ? input : input[0]!;
    scope.followers.set(node.id, { ...follows, take, lookUp: openView(follows.table, scope, true) });
  }
  return operator;
}
