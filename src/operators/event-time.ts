import type { Pending } from '../core/pending.js';
import type { NodeId } from '../topology/node.js';

/** Where a unit of work stands in event time. It goes with its records through lanes and repartition topics. */
export interface Moment {
  /** Its place among all the records that can reach a task: as a rule, the time of its input partition. */
  readonly order: number;
  /** The time of the input partition that it came from, by which alone it can be late. -1 if it came from none. */
  readonly partitionTime: number;
  /** The Kafka timestamp of its input record, where a table on Kafka's clock needs that. Else -1. */
  readonly arrival: number;
  /** False if its clock is taken to be wrong. */
  readonly movesTime: boolean;
  /** Whether no source can still send an older record, so that time may go as far as this one. */
  readonly inOrder: boolean;
}

/** What an operator has yet to emit. Both are Infinity if there is nothing. */
export interface Holding {
  /** The lowest timestamp that it may have. No clock downstream passes this. */
  oldest(): number;
  /** The time at which the first of it is due. */
  dueAt(): number;
}

/** The time of one window, join or buffer: that of its own stream, but never past what a source may still send. */
export interface EventClock {
  /** What is due by this time is closed, emitted or deleted. It starts at -1. */
  readonly now: number;
  /** The highest timestamp that it has taken in and trusts, or -1. */
  readonly highest: number;
  /** Takes in a record, and gives the time by which that one is late or not. It is never below `now`. */
  reach(timestamp: number): number;
  /** Moves `now` on, whatever may still come. */
  force(time: number): void;
  holdsBack(holding: Holding): void;
}

/**
 * Gives the time from which a versioned store's history counts back, after taking in a version's timestamp if there is
 * one. `stored` is what the store itself says, which serves until the first version.
 */
export type HistoryClock = (stored: number, timestamp?: number) => number;

/** What a task's time offers to its operators. */
export interface EventTime {
  /** Whether other tasks have a share of its stage's input. */
  readonly hasPeers: boolean;
  clockOf(node: NodeId): EventClock;
  historyOf(store: string): HistoryClock;
  /** Tells of something that stream time will set off. `dueAt` gives when, or Infinity. */
  awaits(dueAt: () => number): void;
  /** Emits what was held back, which is late for no clock downstream. `dueAt` is when a clock let it go, if one did. */
  release(dueAt: number | undefined, emit: () => Pending): Pending;
  /** Says that a transformer has given an output a timestamp of its own. */
  retime(timestamp: number): void;
}
