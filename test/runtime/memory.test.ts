import { expect, it } from 'vitest';
import { inputBytes, intervalBytes, leastBudget, storageBytes } from '../../src/runtime/memory.js';

it.each([1, 64, 1000, 2500])('divides the default budget among %i tasks without passing it', (tasks) => {
  const budget = 256 * 1024 * 1024;
  const each = inputBytes(budget, tasks) + 3 * intervalBytes(budget, tasks);
  expect(storageBytes(budget) + tasks * each).toBeLessThanOrEqual(budget);
});

it.each([1, 3000, 100_000])('names the least budget that holds %i inputs, however they fall into tasks', (inputs) => {
  const used = (budget, tasks) =>
    storageBytes(budget) + inputs * inputBytes(budget, inputs) + 3 * tasks * intervalBytes(budget, tasks);
  const least = leastBudget(inputs);
  for (const tasks of [1, Math.ceil(inputs / 2), inputs]) expect(used(least, tasks)).toBeLessThanOrEqual(least);
  expect(used(0.99 * least, inputs)).toBeGreaterThan(0.99 * least);
});
