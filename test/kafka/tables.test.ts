import { ConfigResourceTypes } from 'kafkajs';
import { expect, it } from 'vitest';
import { string, versionedStore } from 'weir-streams';
import { until } from '../log/log-fixture.js';
import { expectRelationalResults } from '../operators/tables/relational.js';
import { input, other, output, start } from '../operators/text-app.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo, withAdmin } from './kafka-fixture.js';

it('tables, joins and regroupings end at what plain objects give, through a kill and a lost disk', async () => {
  await expectRelationalResults({ kafka: { brokers: brokers() }, partitions: 2, instances: 2, rounds: 2 });
}, 300_000);

it('waiting records, versions and a global table come back after a kill and a lost disk', async () => {
  const pair = (left, right) => `${left},${right}`;
  await using app = await start(
    (builder) =>
      builder
        .stream(input)
        .join(builder.table(other, { name: 'versions', history: 100 }), pair, { name: 'waiting', grace: 10 })
        .join(builder.globalTable(other, { name: 'everywhere' }), pair)
        .to(output),
    { kafka: { brokers: brokers() } },
  );
  // Recent times, since the broker may compact older versions away at any moment.
  const t = Date.now() - 1000;
  await app.feed(other, ['a', 'first', t + 1], ['a', 'last', t + 50]);
  await app.feed(input, ['a', 'x', t + 22], ['a', 'y', t + 18]);
  await app.crash({ wipeState: true });
  await app.feed(other, ['a', 'late', t + 20]);
  await app.feed(input, ['a', 'z', t + 40]);
  expect(await app.rows()).toEqual([
    ['a', 'y,first,late', t + 18],
    ['a', 'x,late,late', t + 22],
  ]);
});

/** Kafka does so by default only from 4.0, and before 3.6 the setting has another name. */
async function refuseFutureTimes(ending) {
  const log = connectTo(brokers());
  const topic = (await log.listTopics()).find((name) => name.endsWith(ending));
  const config = await log.topicConfig(topic);
  const name = ['after', 'difference'].map((what) => `message.timestamp.${what}.max.ms`).find((each) => each in config);
  const configEntries = [
    { name, value: '7200000' },
    { name: 'cleanup.policy', value: config['cleanup.policy'] },
  ];
  const resources = [{ type: ConfigResourceTypes.TOPIC, name: topic, configEntries }];
  await withAdmin(brokers(), (admin) => admin.alterConfigs({ validateOnly: false, resources }));
  await until(async () => expect((await log.topicConfig(topic))[name]).toBe('7200000'));
}

it('a version that the broker would refuse fails its own record, not the commit', async () => {
  const prices = versionedStore(uniqueName('prices'), { key: string(), value: string(), history: '1h' });
  const pricing = (builder) =>
    builder
      .stream(input)
      .transformValues(
        () => ({
          transform: ({ key, value }, context) => ({ value: context.store(prices).put(key, value, Number(value)) }),
        }),
        { stores: [prices] },
      )
      .to(output);
  await using app = await start(pricing, { kafka: { brokers: brokers() }, onError: 'skip' });
  await refuseFutureTimes(`${prices.name}-changelog`);
  await app.crash();
  await app.feed(input, ['far ahead', `${Date.now() * 2}`], ['now', `${Date.now()}`]);
  expect(await app.latest()).toEqual({ now: true });
});
