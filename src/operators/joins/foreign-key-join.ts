import type { ByteString } from '../../core/bytes.js';
import type { Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { Response } from '../../serde/foreign-key.js';
import type { ForeignKeyJoinNode } from '../../topology/join-nodes.js';
import { placing } from '../../topology/partitioner.js';
import { codecsOf } from '../../topology/topic.js';
import { produced } from '../../topology/results.js';
import { derive } from '../callback.js';
import type { Change } from '../change.js';
import type { Operator, Scope, Step } from '../operator.js';
import { table } from '../tables/table.js';
import { type Reference, References } from './references.js';
import { openView } from './views.js';

/**
 * Subscribes each left row to the right row that it names, and joins the responses. Every change of a left row takes a
 * new ticket, which comes back with the responses. The left table does not wait for them, so a row that changes again
 * keeps its earlier versions until a later one has had an answer. The results are then those of live data, in its order.
 */
export function foreignKeyJoin(node: ForeignKeyJoinNode, next: Step, scope: Scope): Operator {
  const { type, joiner, foreignKey } = node;
  const [resultSpec, referenceSpec] = node.stores;
  const [topic] = node.writes;
  const results = scope.store(resultSpec);
  const keep = table({ ...node, kind: 'table', stores: [resultSpec] }, next, scope);
  const references = new References(scope.store(referenceSpec));
  const tickets = scope.mark('tickets');
  const lookUp = openView(node.left, scope);
  const leftRows = node.leftValue && codecOf(node.leftValue);
  const { encodeKey } = codecOf(resultSpec.key);
  const codecs = codecsOf(topic);
  const sink = scope.sink(topic);
  const place = placing(topic, sink.partitions);
  const dropEarlier = scope.dropCounter('out-of-order');
  const dropStale = scope.dropCounter('stale');
  const wait = scope.missCounter('waiting-for-right');

  const send = (cause: StreamRecord, leftKey: ByteString, reference: Reference, wanted: boolean): void => {
    const { ticket, foreignKey: to } = reference;
    const value = codecs.value.encodeExact({ wanted, ticket, partition: scope.partition, leftKey });
    sink.write(to, value, cause.timestamp, cause.headers, place(to));
  };
  const emit = (cause: StreamRecord, key: ByteString, left: unknown, right: unknown): Pending => {
    const exists = left !== null && (right !== null || type === 'left');
    const value = exists ? produced(joiner(left, right, cause.key), 'a join') : null;
    return value === null && results.get(key) === undefined ? undefined : keep(derive(cause, cause.key, value));
  };

  /** Gives the ticket by which the version that a change replaces can be found, or -1. */
  const keepReplaced = (before: Reference | undefined, { previous, timestamp }: Change): number => {
    if (before === undefined || leftRows === undefined || previous === undefined) return -1;
    references.keepReplaced({ ...before, row: previous === null ? null : leftRows.encodeExact(previous) }, timestamp);
    return before.ticket;
  };

  const onChange: Step = (record) => {
    if ((record as Change).outOfOrder) return void dropEarlier(record);
    const { value, timestamp } = record;
    const key = encodeKey(record.key);
    const named = value === null ? null : produced(foreignKey(value, record.key), 'foreignKey');
    const before = references.get(key);
    const to = named === null ? before?.foreignKey : codecs.key.encodeKey(named);
    if (to === undefined) return scope.time.release(undefined, () => emit(record, key, value, null));
    if (before !== undefined && !before.leaving && before.foreignKey !== to) send(record, key, before, false);
    // Offsets that were moved by hand have lost the mark, while the rows are still there.
    tickets.set(Math.max(tickets.value, before?.ticket ?? -1) + 1);
    const leaving = named === null;
    const replaced = keepReplaced(before, record as Change);
    const reference = { ticket: tickets.value, foreignKey: to, leaving, before: replaced, row: null };
    references.put(key, reference, timestamp);
    send(record, key, reference, true);
    // So it gets just one response, which follows all that its earlier versions get.
    return leaving ? void send(record, key, reference, false) : undefined;
  };

  const onResponse: Step = (record) => {
    const response = record.value as Response<unknown>;
    const key = encodeKey(record.key);
    const present = references.get(key);
    const isPresent = present?.ticket === response.ticket;
    const reference = isPresent ? present : present && references.replaced(response.ticket);
    // The key too, because without transactions a crash can make a task hand out a ticket again.
    if (reference?.foreignKey !== response.foreignKey) return void dropStale(record);
    const { leaving, row } = reference;
    references.forgetBefore(reference, record.timestamp);
    // The earlier versions are over even if the result fails and is skipped. This one stays, for a replay to find.
    scope.savepoint(record.origin);
    if (isPresent && leaving) references.delete(key, record.timestamp);
    const left = isPresent ? (lookUp(record.key)?.value ?? null) : row === null ? null : leftRows!.decode(row);
    if (left !== null && !leaving && response.row === null)
      wait(derive(record, record.key, left), codecs.key.decodeKey(response.foreignKey));
    return emit(record, key, left, leaving ? null : response.row);
  };

  const holds = (key: unknown): boolean => {
    const reference = references.get(encodeKey(key));
    return reference ? !reference.leaving : results.get(encodeKey(key)) !== undefined;
  };
  const fill: Step = (row) => (holds(row.key) ? undefined : onChange(row));
  return { input: [onChange, onResponse], follows: { table: node.left, holds, fill } };
}
