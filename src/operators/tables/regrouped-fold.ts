import type { Payload } from '../../core/bytes.js';
import { andThen, type Pending } from '../../core/pending.js';
import type { Origin, RecordHeaders, StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { Regrouped } from '../../serde/regrouped.js';
import type { AggregateNode } from '../../topology/table-nodes.js';
import type { Change } from '../change.js';
import { withDeadLetter } from '../dead-letter.js';
import type { Scope, Step } from '../operator.js';
import { type GroupedRow, LeftOut } from '../rows/left-out.js';
import type { RecordFold } from '../folds.js';
import { guardTotals } from './lost-changes.js';
import { isForEdition, rowKeyIn, withoutRowKey } from './row-header.js';

const CANNOT_SUBTRACT =
  " It cannot be skipped, because its group's total would keep a value that has left. Mend the code, and start again.";

export interface Folding {
  readonly add: RecordFold;
  readonly subtract: RecordFold;
  /** Stores what `fold` makes of the total of the record's group, and gives the change. */
  readonly update: (record: StreamRecord, fold: (total: unknown) => unknown) => Change;
}

/**
 * Folds the changes of a regrouped table. The table has a row whether or not its group could take it, so one that is
 * skipped is noted as left out, and is not subtracted later. Each aggregate of a grouping skips by itself.
 */
export function regroupedFold(node: AggregateNode, { add, subtract, update }: Folding, next: Step, scope: Scope): Step {
  const [spec] = node.stores;
  const topic = scope.nodes.find(({ id }) => id === node.parents[0])!.reads![0];
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(topic.value);
  const leftOut = new LeftOut(scope.store(spec));
  const guard = guardTotals(node.id, scope);
  const since = scope.since(spec);
  const dropStale = scope.dropCounter('stale');

  const bytesOf = (row: unknown): Payload =>
    encodeExact({ removed: null, added: row, again: true } satisfies Regrouped);
  const rowOf = ({ key }: StreamRecord, rowKey: Uint8Array | undefined, row: unknown): GroupedRow => ({
    group: encodeKey(key),
    key: rowKey,
    value: () => bytesOf(row),
  });
  const without = (total: unknown, row: unknown, record: StreamRecord, sent: RecordHeaders): unknown =>
    row === null || total === null ? total : subtract(total, row, record, rowKeyIn(sent));

  /** No later change makes up for this one, so the total stays even if its output is skipped. */
  const remove = (record: StreamRecord, sent: RecordHeaders, row: unknown): Pending => {
    let change: Change;
    try {
      change = update(record, (total) => without(total, row, record, sent));
    } catch (error) {
      scope.forbidSkip(CANNOT_SUBTRACT);
      throw error;
    }
    const send = (): Pending => next(change);
    return guard(change.value) ? send() : scope.attempt(send, () => change.origin);
  };

  const replace = (record: StreamRecord, sent: RecordHeaders, removed: unknown, added: unknown): Pending => {
    const { key, timestamp, origin } = record;
    const put = (): Pending =>
      next(update(record, (total) => add(without(total, removed, record, sent), added, record, rowKeyIn(sent))));
    if (!scope.skips) return put();
    // Before the user's functions have had the chance to change the rows.
    const both = encodeExact({ removed, added } satisfies Regrouped);
    let skipped: Regrouped | undefined;
    const leaveOut = (): Origin => {
      skipped = decode(both) as Regrouped;
      const letter = { key: encodeKey(key), value: bytesOf(skipped.added), timestamp, headers: sent };
      leftOut.add(rowOf(record, rowKeyIn(sent), skipped.added), timestamp);
      return withDeadLetter(origin, letter);
    };
    return andThen(scope.attempt(put, leaveOut), () =>
      skipped === undefined || skipped.removed === null ? undefined : remove(record, sent, skipped.removed),
    );
  };

  return (given) => {
    const sent = given.headers;
    const rowKey = rowKeyIn(sent);
    const record = rowKey ? { ...given, headers: withoutRowKey(sent) } : given;
    const { removed, added, again } = record.value as Regrouped;
    if (!again && !isForEdition(sent, since)) return undefined;
    const { empty } = leftOut;
    if (again && (empty || !leftOut.redeem(rowOf(record, rowKey, added), record.timestamp)))
      return void dropStale(record);
    const wasLeftOut = removed !== null && !empty && leftOut.leave(rowOf(record, rowKey, removed), record.timestamp);
    const held = wasLeftOut ? null : removed;
    if (added !== null) return replace(record, sent, held, added);
    return held === null ? undefined : remove(record, sent, held);
  };
}
