import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { bytes, defineTopology, int32, nullable, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { graphOf } from '../../../src/topology/topology.js';
import { replay } from '../../faults/by-key.js';
import { joinStreams } from './stream-join-model.js';

const text = nullable(string());
const input = topic('in', { key: text, value: text });
const output = topic('out', { key: text, value: text });
const METHODS = { inner: 'join', left: 'leftJoin', outer: 'outerJoin' };
const pair = (left, right) => `${left},${right}`;

/** Both sides share a topic, so that many records can be sent at once in a known order. A value begins with its side. */
async function start({ type = 'inner', joiner = pair, ...timing }, options = {}, prepare = (stream) => stream) {
  const topology = defineTopology('t', (builder) => {
    const sides = prepare(builder.stream(input)).branch({ left: (value) => value?.[0] !== 'R' });
    sides.left[METHODS[type]](sides.rest, joiner, { name: 'j', grace: 0, ...timing }).to(output);
  });
  const app = await testApp(topology, { now: 0, ...options });
  onTestFinished(() => app.stop());
  return {
    app,
    send: (...records) =>
      app.send(
        input,
        records.map(([key, value, timestamp, headers]) => ({ key, value, timestamp, headers })),
      ),
    read: async () => (await app.read(output)).map(({ key, value, timestamp }) => [key, value, timestamp]),
    dropped: () => app.status.nodes.find(({ name }) => name === 'j').dropped,
  };
}

it('gives what a plain model gives, for any disorder, with many records in flight and a lost disk between', async () => {
  const record = fc.record({
    key: fc.constantFrom('a', 'a', 'a', 'b', 'b', null),
    side: fc.constantFrom('L', 'R'),
    stride: fc.constantFrom(0, 0, 1, 2, 3, 9),
    delay: fc.constantFrom(0, 0, 0, 1, 4, 7, 12),
  });
  const span = fc.constantFrom(0, 1, 3, 6);
  const join = fc.record({ type: fc.constantFrom('inner', 'left', 'outer'), before: span, after: span, grace: span });
  const drawn = fc.array(record, { minLength: 30, maxLength: 80 });
  const property = fc.asyncProperty(join, drawn, fc.nat(30), async (options, drawn, cut) => {
    let now = 0;
    const records = drawn.map(({ key, side, stride, delay }, i) => [
      key,
      side + i,
      Math.max(0, (now += stride) - delay),
    ]);
    const { app, send, read } = await start(options);
    await send(...records.slice(0, cut));
    await app.crash({ wipeState: true });
    await send(...records.slice(cut));
    expect(await read()).toEqual(joinStreams(options, records));
    await app.stop();
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
}, 300_000);

it('keeps the order of results when one input record gives several that move time', async () => {
  const options = { type: 'outer', before: 2, after: 5, grace: 1 };
  const records = Array.from({ length: 60 }, (_, i) => ['abc'[i % 3], 'LRRLL'[i % 5] + i, i * 2 + ((i * 7) % 9)]);
  const spread = () => ({ transform: () => records.map(([key, value, timestamp]) => ({ key, value, timestamp })) });
  const { send, read } = await start(options, {}, (stream) => stream.transform(spread));
  await send(['x', 'x', 0]);
  expect(await read()).toEqual(joinStreams(options, records));
});

describe('where Kafka Streams departs from its own rules', () => {
  it('pads each record as soon as it is due', async () => {
    const { send, read } = await start({ type: 'left', before: 10, after: 10 });
    await send(['a', 'La', 0], ['b', 'Lb', 5], ['c', 'Lc', 8], ['q', 'R', 11], ['q', 'R', 16]);
    expect(await read()).toEqual([
      ['a', 'La,null', 0],
      ['b', 'Lb,null', 5],
    ]);
  });

  it('lets a late record wait out the grace period', async () => {
    const { send, read } = await start({ type: 'left', before: 5, after: 5, grace: 20 });
    await send(['q', 'R', 30], ['a', 'L', 20], ['a', 'R', 21], ['q', 'R', 99]);
    expect(await read()).toEqual([['a', 'L,R', 21]]);
  });

  it('keeps a record to the last millisecond of a one-sided window', async () => {
    const { send, read } = await start({ after: 10 });
    await send(['a', 'La', 0], ['b', 'Lb', 10], ['a', 'R', 10]);
    expect(await read()).toEqual([['a', 'La,R', 10]]);
  });

  it('does not let a dropped record move time, and counts it', async () => {
    const { send, read, dropped } = await start({ type: 'left', after: 10 });
    await send(['a', 'L', 0], ['a', null, 99], [null, 'R', 99], ['a', 'R', 10], ['z', 'R', 50], ['a', 'R', 1]);
    expect(await read()).toEqual([['a', 'L,R', 10]]);
    expect(dropped()).toEqual({ 'null-key': 1, 'null-value': 1, late: 1 });
  });
});

it('gives a record with very many partners each of them once and in order, through a crash half way', async () => {
  const options = { type: 'outer', before: 5000, after: 5000, grace: 0 };
  const many = Array.from({ length: 600 }, (_, i) => ['hot', `L${i}`, (i * 7) % 100]);
  const rest = [
    ['hot', 'R1', 50],
    ['hot', 'R2', 60],
    ['hot', 'L', 70],
    ['z', 'R', 99_999],
  ];
  let calls = 0;
  // So large that the results take many commits.
  const joiner = (left, right) => pair(left, right).padEnd(++calls && right === 'R1' ? 20_000 : 0);
  const { app, send, read } = await start({ ...options, joiner }, { memory: '16MB' });
  await send(...many);
  const interrupted = send(...rest).catch(() => {});
  while (calls < 400) await setImmediate();
  await app.crash({ wipeState: true });
  await interrupted;
  const { out } = app.status.nodes.find(({ name }) => name === 'j');
  expect(out).toBeGreaterThan(602);
  expect(out).toBeLessThan(1202);
  const results = (await read()).map(([key, value, timestamp]) => [key, value.trim(), timestamp]);
  expect(results).toEqual(joinStreams(options, [...many, ...rest]));
});

it('deletes what has expired from its changelogs, also after a restore', async () => {
  const { app, send } = await start({ type: 'outer', before: 5, after: 5 });
  await send(['a', 'L', 0], ['a', 'R', 1], ['b', 'L', 2], ['c', 'R', 3]);
  await app.crash({ wipeState: true });
  await send(['z', 'L', 100], ['z', 'R', 100]);
  const rowsLeft = async (store) => {
    const changes = await app.read(topic(`t-j-${store}-changelog`, { key: bytes(), value: nullable(bytes()) }));
    const rows = replay(changes.map(({ key, value }) => ({ key: key.toString('hex'), value })));
    return [changes.length, ...[...rows.values()].map(String)];
  };
  expect(await Promise.all(['left', 'right', 'waiting'].map(rowsLeft))).toEqual([[5, 'L'], [5, 'R'], [4]]);
});

it('gives a match the headers of the record that completed it, and a padded record its own', async () => {
  const { app, send } = await start({ type: 'left', after: 10 });
  const from = (name) => [['from', Buffer.from(name)]];
  await send(['a', 'L', 0, from('a')], ['b', 'L', 5, from('b')]);
  await app.crash({ wipeState: true });
  await send(['b', 'R', 11, from('right')]);
  expect((await app.read(output)).map(({ headers }) => headers)).toEqual([from('a'), from('right')]);
});

it('skips a padded record whose joiner fails, and not the record that made it due', async () => {
  const joiner = (left, right) => (left === 'Lbad' ? JSON.parse('{') : pair(left, right));
  const { app, send, read } = await start({ type: 'left', after: 10, joiner }, { onError: 'skip' });
  await send(['a', 'Lbad', 0], ['b', 'L', 0], ['c', 'L', 9], ['c', 'R', 11]);
  expect(await read()).toEqual([
    ['b', 'L,null', 0],
    ['c', 'L,R', 11],
  ]);
  expect(app.status.nodes.find(({ name }) => name === 'j').failed).toBe(1);
});

it('leaves a partner unmatched if the record that matched it is skipped', async () => {
  const joiner = (left, right) => (right === 'Rbad' ? JSON.parse('{') : pair(left, right));
  const { send, read } = await start({ type: 'left', after: 10, joiner }, { onError: 'skip' });
  await send(['a', 'L', 0], ['a', 'Rbad', 1], ['a', 'R', 11]);
  expect(await read()).toEqual([['a', 'L,null', 0]]);
});

it('pads both sides once the input has been idle, and for good', async () => {
  const { app, send, read } = await start({ type: 'outer', before: 10, after: 10, closeAfterIdle: '1m' });
  await send(['a', 'L', 5], ['b', 'R', 7]);
  await app.advance('59s');
  expect(await read()).toEqual([]);
  await app.advance('1s');
  const padded = [
    ['a', 'L,null', 5],
    ['b', 'null,R', 7],
  ];
  expect(await read()).toEqual(padded);
  await app.crash({ wipeState: true });
  await send(['c', 'L', 6]);
  expect(await read()).toEqual([...padded, ['c', 'L,null', 6]]);
});

it('brings re-keyed sides together on several partitions', async () => {
  const [asks, answers] = ['asks', 'answers'].map((name) => topic(name, { key: string(), value: string() }));
  const topology = defineTopology('t', (builder) => {
    const byValue = (from) => builder.stream(from).selectKey((value) => value.slice(1));
    byValue(asks).join(byValue(answers), pair, { name: 'j', before: 1, after: 1 }).to(output);
  });
  const app = await testApp(topology, { partitions: 4, instances: 2, now: 0 });
  onTestFinished(() => app.stop());
  const ids = [...'abcdefghijkl'];
  const side = (mark) => ids.map((id, i) => ({ key: mark + i, value: mark + id }));
  await app.send(asks, side('?'));
  await app.send(answers, side('!'));
  expect((await app.read(output)).map(({ value }) => value).sort()).toEqual(ids.map((id) => `?${id},!${id}`));
});

it.each([
  ['join', { after: 1 }, 'WEIR_BAD_NAME'],
  ['join', { name: 'j' }, 'Give it before, after or both'],
  ['join', { name: 'j', after: -1 }, 'The option after of join "j"'],
  ['join', { name: 'j', after: 1, closeAfterIdle: 1 }, 'has no option "closeAfterIdle"'],
  ['leftJoin', { name: 'j', after: 1, closeAfterIdle: 0 }, 'must be above 0'],
])('refuses %s with %j', (method, options, message) => {
  const topology = defineTopology('t', (builder) =>
    builder.stream(input)[method](builder.stream(output), pair, options),
  );
  expect(() => graphOf(topology)).toThrow(message);
});

it('refuses sides whose keys have different bytes', () => {
  const numbered = topic('numbered', { key: int32(), value: string() });
  const topology = defineTopology('t', (builder) =>
    builder.stream(input).join(builder.stream(numbered), pair, { name: 'j', after: 1 }),
  );
  expect(() => graphOf(topology)).toThrow('WEIR_NOT_COPARTITIONED');
});
