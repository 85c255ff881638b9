import { expect, test } from 'vitest';
import { sendHeartbeats } from '../../../src/log/kafka/heartbeats.js';
import { smallBroker, writeMetadata } from './small-broker.js';

test('a heartbeat and the search for its coordinator do not wait out the throttle of another request', async () => {
  const { cluster } = await smallBroker({
    Metadata: (w, self) => writeMetadata(w, self, { throttleMs: 300_000 }),
    Heartbeat: (w) => w.int32(0).int16(0),
  });
  await cluster.metadata(['jobs']);
  const membership = { group: 'app', generation: 1, memberId: 'member', instanceId: 'instance' };
  const answer = new Promise((answered, failed) => {
    const options = { sessionTimeoutMs: 60, membership: () => membership, answered, signal: cluster.signal };
    sendHeartbeats(cluster, options).catch(failed);
  });
  expect(await answer).toBe(0);
});
