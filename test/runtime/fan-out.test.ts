import { describe, expect, it } from 'vitest';
import { string, tumbling, versionedStore } from 'weir-streams';
import { gates } from '../async/fixture.js';
import { COMMON, input, KB, launch, other, output, outputs, pieces, refusals, rows } from './fan-out.js';

describe('a million outputs of 1 KB', () => {
  const giving = () => ({ transform: ({ value }) => outputs(value) });
  const writing = (write) => () => ({
    transform({ value }, context) {
      for (let i = 0; i < value; i++) write(context, i);
      return outputs(value);
    },
    onTimer() {},
  });
  const stateful = { name: 'writer', stores: [rows] };
  const versions = versionedStore('versions', { key: string(), value: string(), history: '1h' });
  refusals(
    [
      ...COMMON,
      ['an array', (stream) => stream.flatMapValues((count) => Array(count).fill(KB))],
      ['a concurrent transformer', (stream) => stream.transform(giving, { concurrency: 4 })],
      ['a generator before mapAsync', (stream) => stream.transform(giving).mapAsync(async (value) => value)],
      [
        'generators within generators',
        (stream) =>
          stream
            .flatMapValues((n) => pieces(Math.min(n, 1000), () => Math.ceil(n / 1000)))
            .flatMapValues((n) => pieces(n)),
      ],
      [
        'a loop of writes',
        (stream) =>
          stream.transform(
            writing((context, i) => context.store(rows).put(`${i}`, KB + i)),
            stateful,
          ),
      ],
      [
        'a loop over one row',
        (stream) =>
          stream.transform(
            writing((context, i) => context.store(rows).put('k', KB + i)),
            stateful,
          ),
      ],
      [
        'a loop of versions',
        (stream) =>
          stream.transform(
            writing((context, i) => context.store(versions).put(`${i}`, KB + i)),
            { name: 'writer', stores: [versions] },
          ),
      ],
      [
        'a loop of timers',
        (stream) =>
          stream.transform(
            writing((context, i) => context.setTimer(`${i}`, 9, { clock: 'stream' })),
            stateful,
          ),
      ],
    ],
    () => ({}),
  );

  it.each([
    [
      'a timer',
      { transform: ({ key }, context) => context.setTimer(key, 0, { clock: 'stream' }), onTimer: () => outputs(1e6) },
    ],
    [
      'a schedule',
      {
        init: (context) => void context.schedule('s', { every: 1, clock: 'stream' }),
        transform() {},
        onTick: () => outputs(1e6),
      },
    ],
  ])('from %s stop the application by default, with the limit and the cure', async (_, transformer) => {
    const { send } = await launch((stream) => stream.transform(() => ({ ...transformer }), { name: 'many' }));
    await expect(send(input, ['k', 1, 5])).rejects.toThrow(
      /^WEIR_TOO_MANY_OUTPUTS: .* "many": .* 64 MB .* Split the work/,
    );
  });
});

it.each([
  ['mapAsync', (stream) => stream.mapAsync(async (count) => count, { concurrency: 8 })],
  [
    'a concurrent transformer',
    (stream) => stream.transformValues(() => ({ transform: async (record) => record }), { concurrency: 8 }),
  ],
])('a record that fans out both before and after %s is refused once, at the same limit', async (_, call) => {
  const large = KB.repeat(100);
  const { app, send, failures } = await launch(
    (stream) =>
      call(stream.flatMapValues((count) => pieces(count, () => 10))).flatMapValues((count) =>
        pieces(count, () => large),
      ),
    { onError: 'skip' },
  );
  await send(input, ['k', 1000], ['k', 1]);
  expect([app.status.nodes.at(-1).in, failures()]).toEqual([680 + 10, 1]);
});

describe('outputs that are all filtered out', () => {
  const dropping = (make) => (stream) => stream.flatMapValues((count) => pieces(count, make)).filter(() => false);

  it('may number a million, and no more', async () => {
    const { send } = await launch(dropping(Number));
    await send(input, ['k', 1_000_000]);
    await expect(send(input, ['k', 1_000_001])).rejects.toThrow(/WEIR_TOO_MANY_OUTPUTS.*1,000,000 outputs/);
  });

  it('let the event loop turn', async () => {
    let turned = false;
    const { send, failures } = await launch((stream) =>
      stream
        .flatMapValues(function* () {
          for (setImmediate(() => (turned = true)); !turned; yield 1)
            for (const end = Date.now() + 1; Date.now() < end;);
        })
        .filter(() => false),
    );
    await send(input, ['k', 1]);
    expect([turned, failures()]).toEqual([true, 0]);
  });
});

describe("weir's own fan-outs are not refused", () => {
  const LARGE = 'x'.repeat(400_000);
  const sent = (app) => app.status.nodes.find(({ name }) => name === 'to-out').in;
  const keys = (count, value) => Array.from({ length: count }, (_, i) => [`k${i}`, value]);

  it('in a join of streams with a hot key, behind a generator', async () => {
    const { app, send } = await launch((stream, builder) =>
      stream
        .flatMapValues((count) => pieces(count))
        .join(builder.stream(other), (_, large) => large, { name: 'j', before: 9, after: 9, grace: 0 }),
    );
    await send(other, ...Array(8).fill(['k', LARGE]));
    await send(input, ['k', 25]);
    expect(sent(app)).toBe(200);
  });

  it('in a foreign-key join', async () => {
    const { app, send } = await launch((stream, builder) =>
      stream
        .toTable({ name: 'l' })
        .join(builder.table(other, { name: 'r' }), (_, large) => large.length, { name: 'j', foreignKey: String }),
    );
    await send(input, ...keys(200, 'one'));
    await send(other, ['one', LARGE]);
    expect(sent(app)).toBe(200);
  });

  it('when windows close and timers fire, each through a generator', async () => {
    const alarm = () => ({
      transform: ({ key }, context) => context.setTimer(key, 5, { clock: 'stream' }),
      onTimer: ({ key }) => ({ key, value: 1 }),
    });
    const { app, send } = await launch((stream) =>
      stream
        .groupByKey()
        .windowedBy(tumbling(10, { grace: 0 }))
        .count({ name: 'n', emit: 'close' })
        .toStream()
        .selectKey((_, { key }) => key)
        .merge(stream.transform(alarm, { name: 'alarm' }))
        .flatMapValues(() => [LARGE, 1]),
    );
    await send(input, ...keys(100, 1), ['last', 1, 50]);
    expect(sent(app)).toBe(2 * 201);
  });
});

it('starts no more calls behind a slow one once their results fill its part of the memory', async () => {
  const { wait, open, started } = gates();
  let calls = 0;
  const ask = async (value) => (calls++, value === 0 ? wait('first') : 'x'.repeat(1_000_000));
  const { app, send } = await launch(
    (stream) =>
      stream
        .flatMapValues((count) => pieces(count, Number))
        .mapAsync(ask, { concurrency: 4 })
        .mapValues(({ length }) => length),
    { memory: '64MB' },
  );
  const sending = send(input, ['k', 500]);
  await started('first');
  await expect.poll(() => calls).toBeGreaterThan(6);
  for (let turns = 0; turns < 1000; turns++) await new Promise(setImmediate);
  expect(calls).toBeLessThan(15);
  open.get('first').resolve('');
  await sending;
  expect(await app.read(output)).toHaveLength(500);
});

it.each([
  [1, undefined],
  [5, 'WEIR_TOO_MANY_OUTPUTS'],
])('a tick may report a store of more than 64 MB once, but not again and again: %i', async (rounds, code) => {
  const large = KB.repeat(100);
  let reported = 0;
  const reporting = () => ({
    init: (context) => void context.schedule('report', { every: 1000, clock: 'stream' }),
    transform({ key, value }, context) {
      for (let i = 0; i < value; i++) context.store(rows).put(`${key}${i}`, large);
    },
    async *onTick(_, context) {
      for (let round = 0; round < rounds; round++) {
        for await (const [key, value] of context.store(rows).entries()) yield (reported++, { key, value });
      }
    },
  });
  const { send } = await launch((stream) => stream.transform(reporting, { stores: [rows] }));
  await send(input, ['none', 0, 1], ['a', 350, 2], ['b', 350, 3]);
  const failure = await send(input, ['none', 0, 1000]).catch((error) => error.code);
  expect(code ? failure : reported).toBe(code ?? 700);
});
