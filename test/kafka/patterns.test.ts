import { crc32 } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { defineTopology, json, nullable, string, topic, topicsMatching, tumbling } from 'weir-streams';
import { topicsWithRules } from '../../src/admin/topics/prepare-topics.js';
import { assembleApp } from '../../src/app/assemble-app.js';
import { systemClock } from '../../src/core/clock.js';
import { silentLogger } from '../../src/core/logger.js';
import { readRecords } from '../../src/testing/records.js';
import { TopicWriter } from '../topic-writer.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo } from './kafka-fixture.js';

const serdes = { key: string(), value: json() };

async function shop(define) {
  const [appId, log] = [uniqueName('patterns'), connectTo(brokers())];
  const out = topic(`${appId}.out`, { key: json(), value: nullable(json()) });
  const open = async (name) => (await topicsWithRules([name], { log, clock: systemClock, logger: silentLogger }))[0];
  await log.createTopics([{ name: out.name, partitions: 2 }]);
  return {
    appId,
    log,
    read: async () => readRecords(log, out, await open(out.name)),
    /** Creates the topic if need be, and spreads the keys by no rule. */
    async fill(name, partitions, count, text = (i) => String(i)) {
      await log.createTopics([{ name: `${appId}.${name}`, partitions }]);
      const writer = new TopicWriter(log, await open(`${appId}.${name}`));
      for (let i = 0; i < count; i++) writer.add(`user-${i % 7}`, text(i), 1000 + i, [], i % partitions);
      await writer.flush();
    },
    /** The pattern matches the output and the internal topics too. */
    async start({ pattern = new RegExp(`^${appId}`), from = undefined, ...options } = {}) {
      const orders = topicsMatching(pattern, { name: 'orders', ...serdes });
      const topology = defineTopology('shop', (builder) => define(builder.stream(orders, { from })).to(out));
      const app = assembleApp(
        topology,
        { appId, logger: silentLogger, ...options },
        { log: connectTo(brokers()), temporary: true },
      );
      onTestFinished(() => app.stop());
      await app.start();
      return app;
    },
  };
}

const topicOf = (orders) => orders.mapValues((_value, _key, { origin }) => origin.topic.split('.').at(-1));
const tally = (records) => records.reduce((all, { value }) => ({ ...all, [value]: (all[value] ?? 0) + 1 }), {});

test('two instances take up a new topic and let a deleted one go, and each record is counted once', async () => {
  const { appId, log, fill, start, read } = await shop((orders) => orders.groupByKey().count({ name: 'n' }));
  const total = async () =>
    [...new Map((await read()).map(({ key, value }) => [key, value])).values()].reduce((a, b) => a + b, 0);
  await fill('m', 3, 700);
  const apps = await Promise.all([start(), start()]);
  await expect.poll(total, { timeout: 30_000 }).toBe(700);
  await fill('a', 5, 300);
  await expect.poll(total, { timeout: 30_000 }).toBe(1000);
  await log.deleteTopics([`${appId}.m`]);
  await fill('z', 1, 50);
  await expect.poll(total, { timeout: 30_000 }).toBe(1050);
  await apps[0].caughtUp();
  expect(await read()).toHaveLength(1050);
}, 120_000);

test('a backlog in several topics is taken in the order of time', async () => {
  const windows = tumbling(100, { grace: 0 });
  const { fill, start, read } = await shop((orders) =>
    orders.groupByKey().windowedBy(windows).count({ name: 'n', emit: 'close' }),
  );
  await Promise.all([fill('a', 4, 7000), fill('b', 1, 7000), fill('c', 2, 3500)]);
  await (await start()).finish();
  expect((await read()).reduce((sum, { value }) => sum + value, 0)).toBe(17_500);
});

test("from: 'latest' skips only what is there at the first start, and a record says which topic it is of", async () => {
  const { fill, start, read } = await shop(topicOf);
  await fill('old', 2, 10);
  const first = await start({ from: 'latest' });
  await first.caughtUp();
  await first.stop();
  await Promise.all([fill('old', 2, 3), fill('new', 3, 20)]);
  await (await start({ from: 'latest' })).caughtUp();
  expect(tally(await read())).toEqual({ old: 3, new: 20 });
});

test('a bad record is named by its own topic, and another pattern under the app id is refused', async () => {
  const { appId, fill, start } = await shop(topicOf);
  await fill('a', 1, 3, (i) => (i === 2 ? '{' : '1'));
  await expect(start().then((app) => app.done)).rejects.toThrow(new RegExp(`${appId}.a.*offset 2`));
  await expect(start({ pattern: new RegExp(`^${appId}\\.`) })).rejects.toThrow('WEIR_OTHER_DEPLOYMENT');
});

test('a pattern that matches nothing, or a topic that is read by name too, is refused', async () => {
  const { appId, fill, start } = await shop(topicOf);
  await expect(start({ partitions: 2 })).rejects.toThrow(/no topic .* matches the pattern "orders"/);
  await fill('a', 1, 1);
  const both = [topicsMatching(new RegExp(`^${appId}.a`), serdes), topic(`${appId}.a`, serdes)];
  const topology = defineTopology('both', (builder) => builder.stream(both).forEach(() => {}));
  const app = assembleApp(topology, { appId, logger: silentLogger }, { log: connectTo(brokers()), temporary: true });
  await expect(app.start()).rejects.toThrow('narrow the pattern');
});

test('a topic that is made again is read from its start, and the backlog of another pattern can be skipped', async () => {
  const { appId, log, fill, start, read } = await shop(topicOf);
  const run = async (options) => {
    const app = await start(options);
    await app.caughtUp();
    await app.stop();
  };
  const [first, second] = ['a', 'b'].map((name) => new RegExp(`^${appId}\\.${name}`));
  await Promise.all([fill('a', 2, 10), fill('b', 2, 100)]);
  await run({ pattern: first });
  await log.deleteTopics([`${appId}.a`]);
  await expect.poll(async () => (await log.listTopics()).includes(`${appId}.a`)).toBe(false);
  await fill('a', 2, 14);
  await run({ pattern: first });
  const acceptChanges = [`orders.pattern-${crc32(String(second))}`];
  await run({ pattern: second, acceptChanges, offsetReset: 'latest' });
  await fill('b', 2, 3);
  await run({ pattern: second });
  expect(tally(await read())).toEqual({ a: 24, b: 3 });
}, 60_000);

test("a topic that may be the user's or an earlier sink's is refused", async () => {
  const { appId, log, start } = await shop(topicOf);
  await log.createTopics([{ name: `${appId}-web-source`, partitions: 1 }]);
  await expect(start()).rejects.toThrow('named like one that this application keeps');
});
