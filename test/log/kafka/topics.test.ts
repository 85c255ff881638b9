import { expect, test } from 'vitest';
import { CODE } from '../../../src/log/kafka/error-codes.js';
import { describeTopics } from '../../../src/log/kafka/topics.js';
import { smallBroker, writeMetadata } from './small-broker.js';

const ZEROS = Buffer.alloc(16);

test('a cluster whose topics have no ids is too old', async () => {
  const { cluster } = await smallBroker({ Metadata: (w, self) => writeMetadata(w, self, { id: ZEROS }) });
  await expect(describeTopics(cluster, ['jobs'])).rejects.toThrow(
    /^WEIR_BROKER_TOO_OLD: the topic "jobs" has no id: .*inter\.broker\.protocol\.version/,
  );
});

test('a topic that is being created is absent, and then waited for until it has an id', async () => {
  const stages = [CODE.unknownTopic, CODE.leaderNotAvailable, 0].map((error) => ({ error, id: ZEROS }));
  const { cluster } = await smallBroker({ Metadata: (w, self) => writeMetadata(w, self, stages.shift()) });
  expect(await describeTopics(cluster, ['jobs'])).toEqual([undefined]);
  expect(await describeTopics(cluster, ['jobs'])).toMatchObject([{ id: 'AQEBAQEBAQEBAQEBAQEBAQ' }]);
});
