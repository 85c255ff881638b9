import { clamp } from '../../core/clamp.js';
import type { Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';

const ROWS_PER_RUN = 64;

/** Closing may take a clock past the present, and a changelog would refuse such a time. */
export function tombstoneTime(now: number, scope: Pick<Scope, 'wallTime'>): number {
  return clamp(0, now, scope.wallTime());
}

export interface TimedRows {
  /** The lowest time, or Infinity. */
  readonly earliest: number;
  /** Called only once `earliest` passes the test. Deletes some of the rows that do, and not many more than `enough`. */
  deleteWhile(test: (time: number) => boolean, enough: number, timestamp: number): void;
}

/** Deletes each row once `now` has reached what `expiresAt` makes of the row's time. The changelog gets a tombstone. */
export function expiry(
  rows: TimedRows,
  expiresAt: (time: number) => number,
  now: () => number,
  scope: Scope,
): Punctuator {
  const hasExpired = (time: number): boolean => expiresAt(time) <= now();
  // It is asked after every unit, and mostly about the same row.
  const first = { time: Infinity, expiresAt: Infinity };
  return {
    due() {
      const { earliest } = rows;
      if (earliest !== first.time) first.expiresAt = expiresAt((first.time = earliest));
      return first.expiresAt < Infinity && first.expiresAt <= now();
    },
    run: () => void rows.deleteWhile(hasExpired, ROWS_PER_RUN, tombstoneTime(now(), scope)),
  };
}
