import type { ByteString, Payload } from '../../core/bytes.js';
import type { Folded } from '../folds.js';
import type { Rule, Update, WindowPart } from './rule.js';
import { timeRange, type WindowRow } from '../rows/window-keys.js';
import type { WindowRows } from '../rows/window-rows.js';

// No record is kept. As a window slides, its records change only at the starts that the records define, so a new window
// begins as a copy of the nearest row before it. Two kinds of row that are no window, and have a sequence number other
// than 0, keep that true.

/** A window that holds records, but whose aggregate was deleted. */
export const CLEARED = 1;
/** What the newest closed window would hold, after a record that came too late for it but not for those that follow. */
const SHADOW = 2;

/** A row as it was before the record in hand. */
interface Row {
  readonly row: WindowRow;
  readonly start: number;
  readonly sequence: number;
  readonly value: Payload | undefined;
  /** Of its newest record. */
  readonly timestamp: number;
}

/** The rows that start from `from` to `to`, and the nearest before them, in order. */
function rowsAround(rows: WindowRows, key: ByteString, from: number, to: number): Row[] {
  const before = rows.within(key, timeRange(0, from - 1, 1, undefined, true));
  return [...before, ...rows.within(key, timeRange(from, to, Infinity))].map((row) => {
    const { time: start, second: sequence, value, timestamp } = row;
    return { row, start, sequence, value: sequence & CLEARED ? undefined : value, timestamp };
  });
}

function partOf({ start, sequence, value }: Row): WindowPart | undefined {
  return value === undefined ? undefined : { time: start, second: sequence, value };
}

/** The row that has the same records as a window at `start`, unless that has none. */
function twinOf(known: readonly Row[], start: number): Row | undefined {
  const nearest = known.findLast((row) => row.start <= start);
  return nearest !== undefined && nearest.timestamp >= start ? nearest : undefined;
}

export function slidingRule(rows: WindowRows, size: number, decode: (payload: Payload) => unknown): Rule {
  const write = (
    key: ByteString,
    start: number,
    kind: number,
    was: Row | undefined,
    result: Folded | null,
    time: number,
  ): void => {
    const sequence = result === null ? kind | CLEARED : kind;
    if (was?.sequence === sequence) return rows.set(was.row, result?.payload ?? '', time);
    if (was !== undefined) rows.delete(was.row, time);
    rows.add(key, start, sequence, result?.payload ?? '', time);
  };

  return (record, key, open, fold) => {
    const time = record.timestamp;
    if (time < open) return [];
    const left = Math.max(0, time - size, open - 1);
    const known = rowsAround(rows, key, left, time + 1);
    const windows = new Map(known.filter(({ start }) => start >= open).map((row) => [row.start, row]));
    const updates: Update[] = [];

    const enter = (start: number, kind: number, was: Row | undefined): void => {
      const twin = was ?? twinOf(known, start);
      const result = fold(record, start, start + size, twin && partOf(twin));
      const timestamp = Math.max(time, twin?.timestamp ?? time);
      write(key, start, kind, was, result, timestamp);
      if (kind !== SHADOW) updates.push({ start, end: start + size, result, old: was?.value, timestamp });
    };
    if (left < open) {
      const shadow = known.find((row) => row.start === left && row.sequence & SHADOW);
      enter(left, SHADOW, shadow);
    }
    // The window that ends with this record, those that exist, and one that an earlier record defined and left empty.
    const starts = new Set([left, ...known.flatMap((row) => [row.start, row.timestamp + 1])]);
    for (const start of [...starts].sort((a, b) => a - b)) {
      if (start >= Math.max(left, open) && start <= time) enter(start, 0, windows.get(start));
    }

    const right = windows.has(time + 1) ? undefined : twinOf(known, time + 1);
    if (right !== undefined) {
      const { value: payload, timestamp } = right;
      const result = payload === undefined ? null : { value: decode(payload), payload };
      write(key, time + 1, 0, undefined, result, timestamp);
      if (result !== null) updates.push({ start: time + 1, end: time + 1 + size, result, old: undefined, timestamp });
    }
    return updates;
  };
}
