import { expect, onTestFinished, test } from 'vitest';
import { assembleApp } from '../../src/app/assemble-app.js';
import { toByteString } from '../../src/core/bytes.js';
import { systemClock } from '../../src/core/clock.js';
import { silentLogger } from '../../src/core/logger.js';
import { topicsWithRules } from '../../src/admin/topics/prepare-topics.js';
import { readRecords } from '../../src/testing/records.js';
import { generate } from '../../topologies/nexmark/generate.js';
import topology, { auctions, bids, names, people, results } from '../../topologies/nexmark/index.js';
import { model, UPDATING } from '../../topologies/nexmark/model.js';
import { TopicWriter } from '../topic-writer.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo } from './kafka-fixture.js';

const text = (value) =>
  JSON.stringify(value, (_, part) =>
    part?.constructor === Object ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part,
  );

test('the sixteen queries give what a plain computation gives, from a backlog on 4 partitions', async () => {
  // A minute of event time, with a midnight in it.
  const events = generate(18_000, { perSecond: 300, start: Date.UTC(2024, 0, 1, 23, 59, 33) });
  const [appId, log] = [uniqueName('nexmark'), connectTo(brokers())];
  const topics = [people, auctions, bids, ...results.values()];
  const topicNames = Object.fromEntries(topics.map(({ name }) => [name, `${appId}.${name}`]));
  await log.createTopics(Object.values(topicNames).map((name) => ({ name, partitions: 4 })));
  const open = async ({ name }) =>
    (await topicsWithRules([topicNames[name]], { log, clock: systemClock, logger: silentLogger }))[0];
  for (const topic of [people, auctions, bids]) {
    const writer = new TopicWriter(log, await open(topic));
    for (const event of events[topic.name]) {
      writer.add(toByteString(topic.key.serialize(event.id ?? event.auction)), JSON.stringify(event), event.at, []);
    }
    await writer.flush();
  }

  const app = assembleApp(
    topology,
    { appId, topicNames, logger: silentLogger },
    { log: connectTo(brokers()), temporary: true },
  );
  onTestFinished(() => app.stop());
  await app.start();
  await app.finish();
  for (const name of names) {
    const all = (await readRecords(log, results.get(name), await open(results.get(name)))).map(({ key, value }) => [
      key,
      value,
    ]);
    const found = UPDATING.includes(name) ? [...new Map(all.map((one) => [text(one[0]), one])).values()] : all;
    const [actual, expected] = [found, model[name](events)].map((some) => some.map(text).sort());
    // q15 has a row for each of the two days.
    expect(expected.length, name).toBeGreaterThan(name === 'q15' ? 1 : 4);
    const at = expected.findIndex((one, i) => one !== actual[i]);
    expect.soft([actual.length, actual[at]], name).toEqual([expected.length, expected[at]]);
  }
}, 240_000);
