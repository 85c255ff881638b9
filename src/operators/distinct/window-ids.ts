// How `countDistinct` tells, for each kind of window, whether a record's id is new to it.
import type { ByteString } from '../../core/bytes.js';
import { int64Part } from '../../core/integer-parts.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import { memberBytes } from '../../serde/member.js';
import type { StoreSpec } from '../../topology/node.js';
import type { MemberRule } from '../../topology/table-nodes.js';
import type { WindowAggregateNode } from '../../topology/window-nodes.js';
import type { Scope } from '../operator.js';
import type { TimedRows } from '../stores/expiry.js';
import type { WindowFold, WindowPart } from '../windows/rule.js';
import { type SeenRows, seenRows } from './seen-rows.js';
import { SessionIds } from './session-ids.js';

export interface WindowIds {
  /** They expire as the windows of their times do. */
  readonly rows: TimedRows;
  foldFor(record: StreamRecord): WindowFold;
}

/** Notes one record's id in a window, and gives how many more ids that has than its parts had, added up. */
type Gain = (start: number, end: number, current?: WindowPart, later?: WindowPart) => number;
type Noting = (key: ByteString, id: ByteString | null, timestamp: number) => Gain;

export function windowIds(
  { id, windows, members, stores: [counts] }: WindowAggregateNode,
  spec: StoreSpec,
  scope: Scope,
): WindowIds {
  const { idOf } = members as MemberRule & { kind: 'distinct' };
  const { encodeKey } = codecOf(counts.key);
  const { encodeExact, decode } = codecOf(counts.value);
  const clock = scope.time.clockOf(id);
  const rows = windows.kind === 'session' ? new SessionIds(scope.store(spec), scope.journal) : seenRows(spec, scope);
  const noting =
    rows instanceof SessionIds
      ? inSessions(rows)
      : windows.kind === 'sliding'
        ? inSliding(rows, () => clock.now - windows.size - windows.grace - 2)
        : inGrid(rows);
  const countIn = (part: WindowPart | undefined): number => (part ? (decode(part.value) as number) : 0);
  return {
    rows,
    foldFor({ key, value, timestamp }) {
      let gain: Gain | undefined;
      return (_, start, end, current, later) => {
        gain ??= noting(encodeKey(key), idOf(value, key), timestamp);
        const gained = gain(start, end, current, later);
        const count = countIn(current) + countIn(later) + gained;
        return { value: count, payload: current && !later && gained === 0 ? current.value : encodeExact(count) };
      };
    },
  };
}

/** A row for each window and id. */
function inGrid(seen: SeenRows): Noting {
  return (key, id, timestamp) => (start) =>
    Number(id !== null && seen.add(memberBytes(key, int64Part(start) + id), start, timestamp));
}

/**
 * A row for each id, with the stretches of starts whose windows have it, also those that are yet to be made. A record enters
 * its windows in order, so its own stretch is from the first of them to its timestamp. No record enters one before `oldest`.
 */
function inSliding(seen: SeenRows, oldest: () => number): Noting {
  return (key, id, timestamp) => {
    if (id === null) return () => 0;
    const row = memberBytes(key, id);
    const [, ...bounds] = seen.get(row) ?? [0];
    const before = bounds.flatMap((from, i) => (i % 2 === 0 ? { from, to: bounds[i + 1]! } : []));
    let isNoted = false;
    return (start) => {
      if (!isNoted) {
        const apart = before.filter(({ from, to }) => from > timestamp + 1 || to < start - 1);
        const joined = [{ from: start, to: timestamp }, ...before.filter((one) => !apart.includes(one))];
        const own = { from: Math.min(...joined.map(({ from }) => from)), to: Math.max(...joined.map(({ to }) => to)) };
        const kept = [own, ...apart.filter(({ to }) => to >= oldest())];
        seen.put(
          row,
          [Math.max(...kept.map(({ to }) => to)), ...kept.flatMap(({ from, to }) => [from, to])],
          timestamp,
        );
        isNoted = true;
      }
      return before.some(({ from, to }) => from <= start && start <= to) ? 0 : 1;
    };
  };
}

function inSessions(ids: SessionIds): Noting {
  return (key, id, timestamp) =>
    (start, end, ...parts) =>
      ids.merge(
        key,
        parts.filter((part) => part !== undefined),
        { time: end, second: start },
        id,
        timestamp,
      );
}
