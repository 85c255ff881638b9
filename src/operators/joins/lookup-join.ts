import type { Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import { type GlobalJoinNode, type LookupJoinNode, storesOf } from '../../topology/table-nodes.js';
import { produced } from '../../topology/results.js';
import { derive } from '../callback.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { RecordQueue } from '../stores/record-queue.js';
import { type Lookup, openView, storeLookup } from './views.js';

type Join = (record: StreamRecord, key: unknown) => Pending;

export function lookupJoin(node: LookupJoinNode, next: Step, scope: Scope): Operator {
  const joinWith = joining(node, openView(node.view, scope), next, scope);
  const join: Step = (record) => joinWith(record, record.key);
  const admit = (step: Step): Step => withValue(node.type === 'left' ? step : withKey(step, scope), scope);
  if (node.grace === undefined) return admit(join);

  const { ms, buffer } = node.grace;
  const waiting = new RecordQueue(buffer, scope);
  const clock = scope.time.clockOf(node.id);
  clock.holdsBack({ oldest: () => waiting.earliest, dueAt: () => waiting.earliest + ms });
  // One task's share of the stream may pause while the rest goes on. Its records must not outwait the table's history.
  const versioned = scope.time.hasPeers ? storesOf(node.view).filter(({ kind }) => kind === 'versioned') : [];
  const histories = versioned.map((store) => scope.views(store).versions);
  let reading = Infinity;
  for (const { readers } of histories) readers.push(() => Math.min(reading, waiting.earliest));
  const release: Punctuator = {
    due: () => waiting.earliest + ms <= clock.now || histories.some(({ horizon }) => waiting.earliest < horizon),
    run() {
      reading = waiting.earliest;
      try {
        return scope.time.release(reading + ms, () => join(waiting.take((origin) => scope.savepoint(origin))));
      } finally {
        reading = Infinity;
      }
    },
  };
  const input: Step = (record) => {
    clock.reach(record.timestamp);
    if (record.timestamp + ms <= clock.now && !release.due()) return join(record);
    return void waiting.add(record);
  };
  return { input: admit(input), punctuators: [release] };
}

export function globalJoin(node: GlobalJoinNode, next: Step, scope: Scope): Step {
  const { foreignKey } = node;
  const [global] = node.globals;
  const joinWith = joining(node, storeLookup(global.store, scope.global(global)), next, scope);
  const keyOf = (record: StreamRecord): unknown =>
    foreignKey ? produced(foreignKey(record.value, record.key, record), 'foreignKey') : record.key;
  return withValue((record) => joinWith(record, keyOf(record)), scope);
}

function joining({ type, joiner }: LookupJoinNode | GlobalJoinNode, lookUp: Lookup, next: Step, scope: Scope): Join {
  const miss = type === 'inner' ? scope.dropCounter('no-match') : scope.missCounter('no-match');
  return (record, key) => {
    const row = key === null ? undefined : lookUp(key, record.timestamp);
    if (row === undefined) miss(record, key);
    if (row === undefined && type === 'inner') return undefined;
    return next(derive(record, record.key, produced(joiner(record.value, row?.value ?? null, record.key), 'a join')));
  };
}

function withValue(step: Step, scope: Scope): Step {
  const drop = scope.dropCounter('null-value');
  return (record) => (record.value === null ? void drop(record) : step(record));
}

function withKey(step: Step, scope: Scope): Step {
  const drop = scope.dropCounter('null-key');
  return (record) => (record.key === null ? void drop(record) : step(record));
}
