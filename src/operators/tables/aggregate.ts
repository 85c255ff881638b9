import type { Payload } from '../../core/bytes.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { SomeSerde } from '../../serde/serde.js';
import type { AggregateNode, FoldFunction } from '../../topology/table-nodes.js';
import { produced } from '../../topology/results.js';
import { asRow, type Change, changeFor } from '../change.js';
import { onceEach } from '../distinct/count-distinct.js';
import { lastingIds } from '../distinct/id-rows.js';
import { newIds } from '../distinct/new-ids.js';
import { NO_KEY } from '../drop-warnings.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Folds, RecordFold, StoredFold } from '../folds.js';
import { needsOnlyPayloads } from '../payloads.js';
import { ranking } from './ranked-rows.js';
import { regroupedFold } from './regrouped-fold.js';
import { topListFold } from './top-lists.js';

export function aggregate(node: AggregateNode, next: Step, scope: Scope): Operator {
  const [spec] = node.stores;
  const { sendsPrevious } = node;
  const { hasDeadLetters } = scope;
  const store = scope.store(spec);
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(spec.value);
  const dropKeyless = scope.dropCounter('null-key', NO_KEY);
  const dropEmpty = scope.dropCounter('null-value');

  const change = (record: StreamRecord, fold: StoredFold): Change => {
    const key = encodeKey(record.key);
    const stored = store.get(key);
    const timestamp = stored === undefined ? record.timestamp : Math.max(record.timestamp, stored.timestamp);
    // Decoded apart, because the user's function may change the total that it is given.
    const previous = !sendsPrevious ? undefined : stored === undefined ? null : decode(stored.value);
    const total = fold(record, stored);
    if (total === null) store.delete(key, timestamp);
    else store.put(key, total.payload, timestamp);
    const made = changeFor(record.key, record, total && total.value, previous, timestamp, total?.payload);
    return hasDeadLetters ? asRow(made, spec.name, key) : made;
  };
  const serialized =
    (apply: RecordFold): StoredFold =>
    (record, stored) => {
      const value = apply(stored === undefined ? null : decode(stored.value), record.value, record);
      return value === null ? null : { value, payload: encodeExact(value) };
    };
  const update = (record: StreamRecord, apply: RecordFold): Change => change(record, serialized(apply));

  return {
    input: node.folds.map((given): Step => {
      const { add, subtract } = foldsOf(node, given, scope);
      const regrouping = subtract && regroupedFold(node, { add, subtract, update }, next, scope);
      const fold = node.top
        ? topListFold(node.top, given.add, node.stores, needsOnlyPayloads(node.id, scope.nodes))
        : serialized(add);
      return (record) => {
        if (record.key === null) return void dropKeyless(record);
        if (record.value === null) return void dropEmpty(record);
        return regrouping ? regrouping(record) : next(change(record, fold));
      };
    }),
  };
}

function foldsOf(node: AggregateNode, { add, subtract }: AggregateNode['folds'][number], scope: Scope): Folds {
  const {
    initial,
    members,
    stores: [spec, ofMembers],
  } = node;
  if (members?.kind === 'ranked') return ranking(members, ofMembers!, scope);
  const adding = adder(add, initial, spec.value);
  const noteIds = node.distinct && newIds(node, lastingIds(scope.store(ofMembers!)));
  const folds: Folds = {
    add: (total, value, record) => adding(total, value, record.key, noteIds?.(record, 0)),
    subtract: subtract && ((total, value, { key }) => produced(subtract(total, value, key), 'subtract')),
  };
  return members ? onceEach(folds, members, initial, ofMembers!, scope) : folds;
}

/** Adds a value to a total that is null while the group has no row. `initial` is as in `AggregateNode`. */
export function adder(add: FoldFunction, initial: unknown, serde: SomeSerde): FoldFunction {
  if (initial === undefined)
    return (total, value, key) => (total === null ? value : produced(add(total, value, key), 'add'));
  const start = starter(initial, serde);
  return (total, value, key, isNew) => produced(add(total ?? start(), value, key, isNew), 'add');
}

/** Makes the total of an empty group: never the same object twice, unless the user's own function does. */
function starter(initial: unknown, serde: SomeSerde): () => unknown {
  if (typeof initial === 'function') return () => produced((initial as () => unknown)(), 'initial');
  if (typeof initial !== 'object' || initial === null) return () => initial;
  const { encodeExact, decode } = codecOf(serde);
  let payload: Payload | undefined;
  return () => decode((payload ??= encodeExact(initial)));
}
