import { expect, it } from 'vitest';
import { generateEvents } from '../../bench/harness/events.js';
import { runWithFrozenWorker } from './backlog/frozen-worker.js';
import { difference, NO_DIFFERENCE } from './plain-results.js';

// The freeze outlasts `idleAfter` while the worker still has its tasks, and then outlasts its session.
it('a backlog gives what a plain computation gives, although one of two workers is frozen on the way', async () => {
  const events = generateEvents().slice(0, 80_000);
  const flags = ['--idle-after=500ms', '--session-timeout=3s', '--transaction-timeout=3s'];
  const { outputs, unreadAtFreeze } = await runWithFrozenWorker(events, 5000, flags);

  expect(unreadAtFreeze.input + unreadAtFreeze.repartitions).toBeGreaterThan(0);
  for (const { name, actual, expected } of outputs)
    expect.soft(difference(actual, expected), name).toEqual(NO_DIFFERENCE);
}, 240_000);
