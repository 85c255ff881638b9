import { expect, test } from 'vitest';
import { connectionLost } from '../../../src/log/kafka/connection-errors.js';
import { CODE, errorFor } from '../../../src/log/kafka/error-codes.js';
import { smallBroker } from './small-broker.js';

const electing = errorFor({ error: CODE.leaderNotAvailable }, { action: 'write' });
const unknown = errorFor({ error: CODE.unknownTopic }, { action: 'write' });
const reset = connectionLost({ code: 'ECONNRESET' }, { address: 'b:1', served: true, anyServed: true }, true);

test.each([
  ['lost connections', 8, reset, reset],
  ['an election and then lost connections', 20, electing, reset],
  ['an election and then an unknown topic', 6, electing, unknown],
])('a call that meets %s gives up after %i s', async (_, seconds, early, late) => {
  const { cluster, clock } = await smallBroker();
  await expect(cluster.retrying(() => Promise.reject(clock.now() < 5000 ? early : late))).rejects.toBe(late);
  expect(Math.floor(clock.now() / 1000)).toBe(seconds);
});
