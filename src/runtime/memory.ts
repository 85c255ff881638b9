import { clamp } from '../core/clamp.js';

// How a worker's memory budget is divided. What the shares leave over is for garbage that waits for the collector.

const KB = 1024;
const MB = 1024 * KB;

const LEAST_INPUT_BYTES = 16 * KB;

/** Below this the least that each input and task needs adds up to more than the budget. */
export function leastBudget(inputs: number): number {
  return 5 * LEAST_INPUT_BYTES * inputs;
}

/** For clean cache entries, filters and LevelDB's buffers. */
export function storageBytes(budget: number): number {
  return Math.floor(budget / 2);
}

/** For the queue of one input partition. */
export function inputBytes(budget: number, inputs: number): number {
  return clamp(LEAST_INPUT_BYTES, budget / 10 / inputs, 2 * MB);
}

/** For the records of one repartition partition that wait for older ones. */
export function heldBytes(budget: number, inputs: number): number {
  return clamp(LEAST_INPUT_BYTES, budget / 10 / inputs, 8 * MB);
}

/**
 * For one task's uncommitted output and writes. As much again may be in the commit that is in flight, and in the
 * records that wait behind a slow call.
 */
export function intervalBytes(budget: number, tasks: number): number {
  return clamp(LEAST_INPUT_BYTES / 2, budget / 10 / tasks, 16 * MB);
}

/** For one read of a changelog partition, of which `reads` are made at once. Its rows take several times as much. */
export function restoreBytes(budget: number, reads: number): number {
  return clamp(16 * KB, budget / 64 / reads, MB);
}
