import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { bytes, createApp, defineTopology, keyValueStore, safeInt64, string, topic } from 'weir-streams';
import { silentLogger } from '../../src/core/logger.js';
import { batchOf } from '../log/log-fixture.js';
import { brokers, uniqueName } from './broker.js';
import { openOn } from './kafka-fixture.js';

const countsOf = (name) => keyValueStore(name, { key: string(), value: safeInt64() });

async function setUp() {
  const t = await openOn(brokers(), { partitions: 2 });
  const input = topic(t.topic, { value: bytes() });
  const appId = uniqueName('upgrade');
  const writer = t.log.writer({ transactionTimeoutMs: 10_000 });
  await writer.reset();
  return {
    send: () => writer.send([0, 1].map((partition) => ({ topic: t.topic, partition, batches: batchOf('x') }))),
    /** Puts a record into the repartition topic, behind a transaction that is left to time out. */
    async hideRecord() {
      const record = () => [{ topic: `${appId}-all-repartition`, partition: 0, batches: batchOf('x') }];
      const killed = t.log.writer({ transactionalId: uniqueName('killed'), transactionTimeoutMs: 2000 });
      await killed.reset();
      await killed.send(record());
      await writer.send(record());
    },
    /** Starts a version that counts all records under each of the names. With none, it has no repartition. */
    async start(...names) {
      const topology = defineTopology(appId, (builder) => {
        if (names.length === 0) return builder.stream(input).forEach(() => undefined);
        const all = builder.stream(input).groupBy(() => 'all', { name: 'all', value: bytes() });
        for (const name of names) all.count({ name });
      });
      const stateDir = await mkdtemp(join(tmpdir(), 'weir-'));
      const app = createApp(topology, { brokers: brokers(), stateDir, logger: silentLogger });
      onTestFinished(() => app.stop().finally(() => rm(stateDir, { recursive: true })));
      await app.start();
      return app;
    },
  };
}

describe('a rolling deploy', () => {
  it('loses no input when the new version stops, and the old one would skip its store', async () => {
    const { send, start } = await setUp();
    const old = await start('first');
    await send();
    await old.caughtUp();

    const next = await start('first', 'second');
    await next.ready();
    await send();
    await next.caughtUp();
    await next.stop();
    await expect(old.done).rejects.toThrow(/another version .* has been deployed[^]*"second" is gone/);

    await send();
    const again = await start('first', 'second');
    await again.caughtUp();
    expect(await Promise.all(['first', 'second'].map((name) => again.store(countsOf(name)).get('all')))).toEqual([
      6, 4,
    ]);
  });
});

it('an upgrade sees a record that waits behind the open transaction of a killed instance', async () => {
  const { start, hideRecord } = await setUp();
  await (await start('first')).stop();
  await hideRecord();
  await expect(start()).rejects.toThrow(/unread records in ".*-all-repartition" would be orphaned/);
});
