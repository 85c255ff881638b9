import { justAfter } from '../../state/key-parts.js';
import type { WindowRows } from '../rows/window-rows.js';

const PAGE = 1000;

/**
 * The time of an aggregate whose rows Kafka Streams wrote, which does not store it. A row has the highest timestamp of
 * its window, and the newest record is in the newest window. The task's own time may be further on, behind a filter.
 */
export function adoptedTime(rows: WindowRows): number {
  const { latest } = rows;
  let time = latest;
  for (let page = rows.from(latest, '', PAGE); page.length > 0;) {
    for (const { key } of page) time = Math.max(time, rows.get(key)!.timestamp);
    page = rows.from(latest, justAfter(page.at(-1)!.key), PAGE);
  }
  return time;
}
