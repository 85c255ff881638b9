import { expect, it } from 'vitest';
import { keys, openCounter } from './counter.js';

const SESSION_MS = 30_000;

async function afterCrash() {
  const bench = await openCounter({ options: { sessionTimeout: SESSION_MS } });
  const first = await bench.start('a');
  await bench.count(keys(20));
  await bench.world.end(first, 'crash');
  return { ...bench, crashedAt: bench.time.now() };
}

it('does not wait for its former self when its state directory was deleted', async () => {
  const { world, time, start, crashedAt, expectExact } = await afterCrash();
  world.wipe('a');
  await start('a');
  expect(time.now() - crashedAt).toBeLessThan(SESSION_MS / 10);
  await expectExact();
});

it('waits for a silent member that had another directory', async () => {
  const { time, start, crashedAt, expectExact } = await afterCrash();
  await start('b');
  expect(time.now() - crashedAt).toBeGreaterThanOrEqual(SESSION_MS - 100);
  await expectExact();
});
