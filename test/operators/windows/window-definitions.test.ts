import { expect, test } from 'vitest';
import * as weir from 'weir-streams';
import { graphOf } from '../../../src/topology/topology.js';
import { append, input } from './windows-fixture.js';

const { hopping, session, string, tumbling, windowed, windowStore, sessionStore, safeInt64 } = weir;
const counted = (grouped, options = {}) => grouped.windowedBy(tumbling(10)).count({ name: 'n', ...options });
const counts = { key: string(), value: safeInt64(), retention: 20 };

test.each([
  ['must be above 0', () => tumbling(0)],
  ['The size of tumbling() is "soon"', () => tumbling('soon')],
  ['has no option "gracePeriod"', () => session(5, { gracePeriod: 1 })],
  ['The option every of hopping()', () => hopping(10)],
  ['more than 100,000 windows', () => hopping('14d', { every: '1s' })],
  ['above its size', () => hopping(10, { every: 11 })],
  ['below its size', () => windowStore('w', { ...counts, size: 21 })],
  ['Give windows', (grouped) => grouped.windowedBy('1h')],
  ['Give windows', (grouped) => grouped.windowedBy({ kind: 'hopping', size: 10, every: 0, grace: 0 })],
  ['Expected a topic', (grouped) => grouped.windowedBy(tumbling(1), { late: 'late' })],
  ['merge of aggregate "s"', (grouped) => grouped.windowedBy(session(1)).aggregate({ name: 's', ...append })],
  ['has no option "ttl"', (grouped) => counted(grouped, { ttl: '1h' })],
  ['after windowedBy()', (grouped) => grouped.count({ name: 'n', emit: 'close' })],
  ['no window to wait for', (grouped) => grouped.count({ name: 'n' }).suppress({ name: 's' })],
  ['already held back', (grouped) => counted(grouped, { emit: 'commit' }).suppress({ name: 's' })],
  ['The name of suppress()', (grouped) => counted(grouped).suppress()],
  ['make them agree', (grouped) => counted(grouped).store(windowStore('n', { ...counts, size: 20 }))],
  ['make them agree', (grouped) => counted(grouped).store(sessionStore('other', counts))],
  ['make them agree', (grouped) => grouped.count({ name: 'n' }).store(sessionStore('other', counts))],
  [
    'several inputs',
    (grouped) =>
      grouped
        .windowedBy(tumbling(1), { late: input })
        .cogroup({ name: 'c', ...append })
        .with(grouped, append.add)
        .toTable(),
  ],
])('a wrong definition is refused: %s', (message, define) => {
  const topology = weir.defineTopology('wrong', (builder) => void define(builder.stream(input).groupByKey()));
  expect(() => graphOf(topology)).toThrow(message);
});

test.each([
  [tumbling(10), '61' + '0000010000000000'],
  [session(10), '61' + '000001000000000a' + '0000010000000000'],
])('a windowed key of $kind windows has the bytes of Kafka Streams', (windows, hex) => {
  const serde = windowed(string(), windows);
  const key = { key: 'a', start: 2 ** 40, end: 2 ** 40 + 10 };
  expect(Buffer.from(serde.serialize(key)).toString('hex')).toBe(hex);
  expect(serde.deserialize(Buffer.from(hex, 'hex'))).toEqual(key);
  expect(() => serde.deserialize(Buffer.from('short'))).toThrow('WEIR_CANNOT_DESERIALIZE');
  expect(() => serde.serialize('a')).toThrow('WEIR_CANNOT_SERIALIZE');
});

test('a windowed key of another size is refused, since its end would be lost', () => {
  expect(() => windowed(string(), tumbling(10)).serialize({ key: 'a', start: 0, end: 20 })).toThrow('20 ms long');
});
