import { expect, test } from 'vitest';
import { smallBroker, writeMetadata } from './small-broker.js';

test('a connection that gave a malformed answer is not used again', async () => {
  const answers = [(w) => w.int8(0), writeMetadata];
  const { cluster, sockets } = await smallBroker({ Metadata: (w, self) => answers.shift()(w, self) });
  await expect(cluster.metadata(['jobs'])).rejects.toThrow('WEIR_BAD_RESPONSE');
  expect(await cluster.metadata(['jobs'])).toMatchObject({ clusterId: 'cluster' });
  expect(sockets).toHaveLength(2);
});
