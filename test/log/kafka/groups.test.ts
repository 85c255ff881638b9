import { expect, test } from 'vitest';
import { anyShare, groupMembers } from '../../../src/log/kafka/group-members.js';
import { allCommitted } from '../../../src/log/kafka/offsets.js';
import { smallBroker } from './small-broker.js';

const NOT_ALLOWED = 30;

test.each([
  ['FindCoordinator', allCommitted, (w) => w.int32(0).int16(NOT_ALLOWED).string(null).int32(-1).string('').int32(-1)],
  ['OffsetFetch', allCommitted, (w) => w.int32(0).count(0).int16(NOT_ALLOWED)],
  [
    'DescribeGroups',
    groupMembers,
    (w) => w.int32(0).count(1).int16(NOT_ALLOWED).string('app').string('').string('').string('').count(0),
  ],
])('a refusal of %s names the least grant that will do', async (request, ask, refuse) => {
  const { cluster } = await smallBroker({ [request]: refuse });
  await expect(ask(cluster, 'app')).rejects.toThrow('Grant it Describe on Group "app", which Read includes.');
});

test('a group on another protocol has no share', async () => {
  const { cluster } = await smallBroker({
    DescribeGroups(w) {
      w.int32(0).count(1).int16(0).string('app').string('Stable').string('connect').string('sessioned');
      w.count(1).string('member').string('client').string('host').bytes(Buffer.alloc(0)).bytes(Buffer.from('other'));
    },
  });
  expect(await anyShare(cluster, 'app')).toBeUndefined();
});
