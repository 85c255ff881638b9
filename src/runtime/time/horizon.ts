import type { Partition } from '../../log/log.js';

/** When a cut was taken. */
export interface Instant {
  /** Counts a worker's cuts. */
  readonly serial: number;
  readonly wallTime: number;
}

export const NEVER: Instant = { serial: -1, wallTime: -Infinity };

/** A time, and the input partition that keeps it from being later. */
export interface Bound {
  readonly time: number;
  readonly by: Partition | undefined;
}

/** What the tasks upstream of a topic may still write to it. Each time is Infinity if nothing sets it. */
export interface Horizon {
  /** The lowest order that can come of the input which exists. A source without lag does not count. */
  readonly order: Bound;
  /** The lowest timestamp that can come, unless it is late. Only an idle source does not count. */
  readonly watermark: Bound;
  /** The lowest time among the sources that have no lag, but are not idle yet. */
  readonly quiet: number;
  /** The lowest timestamp that an operator holds back. */
  readonly held: number;
  /** Whether nothing more comes without more input. */
  readonly done: boolean;
  /** All that came of the input which existed then has been written. */
  readonly asOf: Instant;
}

export const UNBOUNDED: Bound = { time: Infinity, by: undefined };

export const NOTHING_TO_COME: Horizon = {
  ...{ order: UNBOUNDED, watermark: UNBOUNDED, quiet: Infinity, held: Infinity, done: true },
  asOf: { serial: Infinity, wallTime: Infinity },
};

export function earlier(a: Bound, b: Bound): Bound {
  return b.time < a.time ? b : a;
}

export function lowest(a: Horizon, b: Horizon): Horizon {
  return {
    order: earlier(a.order, b.order),
    watermark: earlier(a.watermark, b.watermark),
    quiet: Math.min(a.quiet, b.quiet),
    held: Math.min(a.held, b.held),
    done: a.done && b.done,
    asOf: b.asOf.serial < a.asOf.serial ? b.asOf : a.asOf,
  };
}
