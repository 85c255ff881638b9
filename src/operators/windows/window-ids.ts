// How `countDistinct` tells, for each kind of window, whether a record's id is new to it.
import type { ByteString } from '../../core/bytes.js';
import { int64Part } from '../../core/integer-parts.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import { memberBytes } from '../../serde/member.js';
import type { StoreSpec } from '../../topology/node.js';
import type { MemberRule } from '../../topology/table-nodes.js';
import type { WindowAggregateNode } from '../../topology/window-nodes.js';
import type { Windows } from '../../topology/windows.js';
import type { Scope } from '../operator.js';
import type { TimedRows } from '../stores/expiry.js';
import type { WindowFold, WindowPart } from './rule.js';
import { GridIds } from '../distinct/grid-ids.js';
import type { Names } from '../distinct/id-rows.js';
import { type SeenRows, seenRows } from '../distinct/seen-rows.js';
import { SessionIds } from '../distinct/session-ids.js';

const WINDOWS_PER_ROW = 16;
const ONLY_NAME: Names = 1;

export interface WindowIds {
  /** They expire as the windows of their times do. */
  readonly rows: TimedRows;
  foldFor(record: StreamRecord): WindowFold;
}

/** Notes one record's id in a window, and gives how many more ids that has than its parts had, added up. */
type Gain = (start: number, end: number, current?: WindowPart, later?: WindowPart) => number;
type Noting = (key: ByteString, id: ByteString | null, timestamp: number) => Gain;

export function windowIds(
  { windows, members, stores: [counts] }: WindowAggregateNode,
  spec: StoreSpec,
  scope: Scope,
): WindowIds {
  const { idOf } = members as MemberRule & { kind: 'distinct' };
  const { encodeKey } = codecOf(counts.key);
  const { encodeExact, decode } = codecOf(counts.value);
  const [rows, noting] = idsIn(windows, spec, scope);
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

function idsIn(windows: Windows, spec: StoreSpec, scope: Scope): [TimedRows, Noting] {
  if (windows.kind === 'session') {
    const ids = new SessionIds(scope.store(spec), scope.journal);
    return [ids, inSessions(ids)];
  }
  if (windows.kind === 'sliding') {
    const seen = seenRows(spec, scope);
    return [seen, inSliding(seen, WINDOWS_PER_ROW * (windows.size + 1))];
  }
  const ids = new GridIds(scope.store(spec), scope.journal);
  return [
    ids,
    (key, id, timestamp) => (start) => Number(id !== null && ids.add(key, start, id, ONLY_NAME, timestamp) === 0),
  ];
}

/** From the start of one sliding window to that of another. */
type Stretch = [from: number, to: number];

/**
 * For each id, the stretches of starts whose windows have it, also those that are yet to be made. They are kept in a row for
 * each `span` of time that they touch, so that no row grows with the grace.
 */
function inSliding(seen: SeenRows, span: number): Noting {
  /** Gives what the row had before. */
  function note(row: ByteString, own: Stretch, timestamp: number): Stretch[] {
    const [, ...bounds] = seen.get(row) ?? [0];
    const before = bounds.flatMap((from, i): Stretch[] => (i % 2 === 0 ? [[from, bounds[i + 1]!]] : []));
    const touches = ([from, to]: Stretch): boolean => from <= own[1] + 1 && to >= own[0] - 1;
    const joined = [own, ...before.filter(touches)].flat();
    const kept = [Math.min(...joined), Math.max(...joined), ...before.filter((one) => !touches(one)).flat()];
    seen.put(row, [Math.max(...kept), ...kept], timestamp);
    return before;
  }
  return (key, id, timestamp) => {
    if (id === null) return () => 0;
    let before: Stretch[] | undefined;
    // A record enters its windows in order, so its own stretch is from the first of them to its timestamp.
    return (start) => {
      before ??= [...new Set([start, timestamp].map((time) => time - (time % span)))].flatMap((first) =>
        note(memberBytes(key, int64Part(first) + id), [start, timestamp], timestamp),
      );
      return before.some(([from, to]) => from <= start && start <= to) ? 0 : 1;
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
