import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { HOUR } from '../../../bench/harness/events.js';
import { built } from '../../built.js';
import { deploy } from '../deployment.js';
import { groupedBy, lineOf, quotaChanges, sessionCounts, submissionsWithEnds, windowCounts } from '../plain-results.js';

const MINUTE = 60_000;
const INPUTS = ['events', 'quotas'];

function withQuotas(events, changes) {
  const byUser = groupedBy(changes, ({ user }) => user);
  return events.flatMap(({ jobId, user, at }) => {
    const row = byUser.get(user)?.findLast((change) => change.at < at);
    return row ? lineOf({ key: user, value: { jobId, at, quota: row.quota } }) : [];
  });
}

/** Runs `topology.js` over a backlog with two workers, and freezes one on the way. Gives each output's lines. */
export async function runWithFrozenWorker(events, freezeMs: number, flags: string[] = []) {
  const changes = quotaChanges(events);
  const expected = {
    hourly: windowCounts(events, ({ user }) => user, HOUR),
    daily: windowCounts(events, ({ user }) => user[0], 24 * HOUR),
    sessions: sessionCounts(events, ({ user }) => user, 10 * MINUTE),
    ends: submissionsWithEnds(events, 15 * MINUTE),
    'with-quotas': withQuotas(events, changes),
  };
  const version = { main: await built(), module: fileURLToPath(new URL('topology.js', import.meta.url)) };
  const app = await deploy([...INPUTS, ...Object.keys(expected)], flags);
  await app.send('events', events, 'jobId');
  await app.send('quotas', changes, 'user');

  const workers = [app.start(version, 'a'), app.start(version, 'b')];
  await app.until(async () => {
    expect(await app.owners()).toBe(2);
    expect(await app.lag([app.actual('events')])).toBeLessThan(0.75 * events.length);
  });
  workers[1].signal('SIGSTOP');
  const unreadAtFreeze = {
    input: await app.lag([app.actual('events')]),
    repartitions: await app.lag(await app.repartitionTopics()),
  };
  await sleep(freezeMs);
  workers[1].signal('SIGCONT');
  await app.drained(INPUTS);
  expect(await Promise.all(workers.map((worker) => worker.stop()))).toEqual([0, 0]);
  workers.push(await app.finish(version, 'a'));

  const outputs = [];
  for (const [name, lines] of Object.entries(expected)) {
    outputs.push({ name, actual: (await app.read(name)).map(lineOf), expected: lines });
  }
  return { outputs, unreadAtFreeze, logs: workers.map(({ logs }) => logs) };
}
