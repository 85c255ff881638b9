import { WeirError } from '../../core/errors.js';
import type { Grid } from '../../topology/window-bounds.js';
import type { WindowRows } from '../rows/window-rows.js';
import type { Rule, Update } from './rule.js';

/** Tumbling and calendar windows hop by their length. */
export function hoppingRule(rows: WindowRows, grid: Grid): Rule {
  const earliest = grid.startFrom(0);
  return (record, key, open, fold) => {
    const updates: Update[] = [];
    const time = record.timestamp;
    if (time < earliest) throw beforeFirstWindow(time, earliest);
    const first = grid.startFrom(Math.max(0, open, grid.reaching(time)));
    for (let start = first; start <= time; start = grid.startAfter(start)) {
      const end = grid.endOf(start);
      const row = rows.find(key, start, 0);
      const old = row?.value;
      const timestamp = row === undefined ? time : Math.max(time, row.timestamp);
      const result = fold(record, start, end, row);
      if (row !== undefined && result !== null) rows.set(row, result.payload, timestamp);
      else if (result !== null) rows.add(key, start, 0, result.payload, timestamp);
      else if (row !== undefined) rows.delete(row, timestamp);
      updates.push({ start, end, result, old, timestamp });
    }
    return updates;
  };
}

function beforeFirstWindow(time: number, first: number): WeirError {
  return new WeirError(
    'WEIR_BAD_TIMESTAMP',
    `the time ${time} is in no window: none starts before the epoch, so with its offset the first starts at ${first}. ` +
      'Check that it is in epoch milliseconds.',
  );
}
