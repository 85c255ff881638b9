import { timeRange, type WindowRow } from '../rows/window-keys.js';
import type { WindowRows } from '../rows/window-rows.js';
import type { Rule, Update } from './rule.js';

const retraction = ({ second: start, time: end, value: old }: WindowRow): Update => ({
  start,
  end,
  result: null,
  old,
  timestamp: end,
});

export function sessionRule(rows: WindowRows, gap: number): Rule {
  return (record, key, open, fold) => {
    const time = record.timestamp;
    // A key's open sessions lie more than a gap apart, so a record can reach two at most.
    const near = rows.within(key, timeRange(Math.max(open, time - gap), Infinity, 2));
    const touched = near.length === 0 ? near : near.filter(({ second: start }) => start <= time + gap);
    const start = touched.length === 0 ? time : Math.min(time, touched[0]!.second);
    const end = touched.length === 0 ? time : Math.max(time, touched[touched.length - 1]!.time);
    if (end < open) return [];

    const result = fold(record, start, end, touched.at(0), touched.at(1));
    const same = touched.find((row) => row.second === start && row.time === end);
    // Kafka Streams retracts even a session that keeps its bounds, unless it is a single instant.
    const updates = start === end ? [] : touched.map(retraction);
    updates.push({ start, end, result, old: start === end ? same?.value : undefined, timestamp: end });

    if (result !== null && same !== undefined) rows.set(same, result.payload, time);
    else if (result !== null) rows.add(key, end, start, result.payload, time);
    for (const row of touched) if (row !== same || result === null) rows.delete(row, time);
    return updates;
  };
}
