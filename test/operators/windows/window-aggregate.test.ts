import { describe, expect, test } from 'vitest';
import { hopping, session, sliding, string, topic, tumbling } from 'weir-streams';
import { append, input, outputFor, records, run, text } from './windows-fixture.js';

function appending(windows, options = {}, testOptions = {}) {
  const output = outputFor(windows);
  const merge = windows.kind === 'session' && { merge: append.add };
  const define = (stream) =>
    stream
      .groupByKey()
      .windowedBy(windows)
      .aggregate({ name: 'sum', ...append, ...merge, ...options })
      .to(output);
  return run(output, define, testOptions);
}

test('each dropped record is counted by its reason, and a null moves no time', async () => {
  const { step, dropped } = await appending(tumbling(10, { grace: 0 }));
  expect(await step('null:x@50 a:null@50 a:x@5 a:y@10 a:z@9')).toEqual(['a[0,10]:x@5', 'a[10,20]:y@10']);
  expect(dropped('sum')).toEqual({ 'null-key': 1, 'null-value': 1, late: 1 });
});

test('a late record keeps its value through the repartition of a count', async () => {
  const late = topic('late', text);
  const { step } = await run(late, (stream) =>
    stream
      .groupBy((value) => value.toUpperCase())
      .windowedBy(tumbling(10, { grace: 0 }), { late })
      .count({ name: 'n' }),
  );
  expect(await step('a:x@10 a:y@9')).toEqual(['Y:y@9']);
});

test('a closed window does not open again after a restart', async () => {
  const { app, step } = await appending(tumbling(10, { grace: 0 }));
  await step('a:x@5 b:x@10');
  await app.crash();
  expect(await step('a:y@6')).toEqual([]);
});

test('a null total deletes the window, which then starts afresh', async () => {
  const add = (total, value) => (value === '!' ? null : total + value);
  const { step } = await appending(tumbling(10, { grace: 0 }), { add });
  expect(await step('a:x@5 a:!@3 a:y@2')).toEqual(['a[0,10]:x@5', 'a[0,10]:null@5', 'a[0,10]:y@2']);
  const slides = await appending(sliding(10, { grace: 0 }), { add });
  await slides.step('a:x@20 a:!@21');
  expect(await slides.step('a:y@22')).toEqual(['a[12,22]:y@22', 'a[21,31]:y@22', 'a[22,32]:y@22']);
});

test('a sliding window has the records that came too late for the window before it', async () => {
  const { step } = await appending(sliding(10, { grace: 0 }));
  await step('b:w@26 a:x@22');
  expect(await step('a:y@29')).toEqual(['a[19,29]:xy@29', 'a[23,33]:y@29']);
});

test('grouped streams share their windows and sessions in a cogroup', async () => {
  const other = topic('other', text);
  const output = outputFor(session(10, { grace: 0 }));
  const { app, step } = await run(output, (stream, builder) =>
    stream
      .groupByKey()
      .windowedBy(session(10, { grace: 20 }))
      .cogroup({ name: 'both', ...append, merge: (a, b) => `${a}|${b}`, emit: 'close' })
      .with(builder.stream(other).groupByKey(), (total, value) => total + value.toUpperCase())
      .toTable()
      .to(output),
  );
  await step('a:x@0 a:y@20');
  await app.send(other, records('a:z@10'));
  expect(await step('b:x@51')).toEqual(['a[0,20]:x|yZ@20']);
});

describe("emit: 'commit'", () => {
  test('gives the last value of a window that has expired by the commit', async () => {
    const { step } = await appending(tumbling(10, { grace: 0 }), { emit: 'commit' });
    const last = new Map((await step('a:x@1 a:y@2 a:z@99')).map((shown) => shown.split(':')));
    expect([...last]).toEqual([
      ['a[0,10]', 'xy@2'],
      ['a[90,100]', 'z@99'],
    ]);
  });

  test('does not wait out the commit interval once the input is idle', async () => {
    const { step } = await appending(tumbling(10, { grace: 0 }), { emit: 'commit' }, { commitInterval: '1h' });
    expect([await step('a:x@1'), await step('a:y@2')]).toEqual([['a[0,10]:x@1'], ['a[0,10]:xy@2']]);
  });

  test('retracts only the sessions that it has emitted', async () => {
    const output = outputFor(session(10, { grace: 0 }));
    const { step } = await run(output, (stream) =>
      stream
        .transformValues(() => ({
          transform: ({ timestamp }) => [0, 1].map((i) => ({ value: 'x', timestamp: timestamp + i })),
        }))
        .groupByKey()
        .windowedBy(session(10, { grace: 0 }))
        .reduce({ name: 'sum', add: append.add, emit: 'commit', value: string() })
        .to(output),
    );
    expect(await step('a:x@0')).toEqual(['a[0,1]:xx@1']);
    expect(await step('a:x@5')).toEqual(['a[0,1]:null@1', 'a[0,6]:xxxx@6']);
  });
});

describe("emit: 'close'", () => {
  test('skips only the window whose result fails downstream', async () => {
    const output = outputFor(tumbling(10, { grace: 0 }));
    const { step } = await run(
      output,
      (stream) =>
        stream
          .groupByKey()
          .windowedBy(tumbling(10, { grace: 0 }))
          .aggregate({ name: 'sum', ...append, emit: 'close' })
          .mapValues((total) => (total === 'bad' ? total.missing.field : total))
          .to(output),
      { onError: 'skip' },
    );
    expect(await step('a:x@1 b:bad@2 c:y@3 d:z@10 d:z@20')).toEqual(['a[0,10]:x@1', 'c[0,10]:y@3', 'd[10,20]:z@10']);
  });

  test('repeats no sliding window after a restart, though a record has come too late for one of that time', async () => {
    const { app, step } = await appending(sliding(10, { grace: 0 }), { emit: 'close' });
    expect(await step('b:x@20 c:x@21 a:x@15')).toEqual(['b[10,20]:x@20']);
    await app.crash();
    expect(await step('d:x@22')).toEqual(['c[11,21]:x@21']);
  });

  test('goes on after a crash in the middle of many windows that close at once', async () => {
    const output = outputFor(tumbling(10, { grace: 0 }));
    const keys = Array.from({ length: 2500 }, (_, i) => `k${1000 + i}`);
    let failAt = 'k2700';
    const { app, step } = await run(output, (stream) =>
      stream
        .groupByKey()
        .windowedBy(tumbling(10, { grace: 0 }))
        .aggregate({ name: 'sum', ...append, emit: 'close' })
        .filter((_, { key }) => key !== failAt || key.missing.field)
        .to(output),
    );
    await expect(step(`${keys.map((key) => `${key}:x@1`).join(' ')} z:x@10`)).rejects.toThrow('WEIR_');
    expect(await step()).toHaveLength(1700);
    failAt = '';
    await app.crash({ wipeState: true });
    expect(await step()).toEqual(keys.slice(1700).map((key) => `${key}[0,10]:x@1`));
  });
});

describe('closeAfterIdle', () => {
  const closeAfterIdle = '1m';

  test.each([
    [tumbling(10, { closeAfterIdle, grace: 5 }), ['a[0,10]:x@4'], 'a[10,20]:z@10', 10],
    [hopping(10, { closeAfterIdle, every: 5, grace: 0 }), ['a[0,10]:x@4'], 'a[5,15]:z@5', 5],
    [sliding(10, { closeAfterIdle, grace: 0 }), ['a[0,10]:x@4'], 'a[1,11]:xz@11', 11],
    [session(10, { closeAfterIdle, grace: 0 }), ['a[4,4]:x@4'], 'a[5,5]:z@5', 5],
  ])('closes $kind windows once, for good, and leaves later ones open', async (windows, first, second, at) => {
    const { app, step, dropped } = await appending(windows, { emit: 'close' });
    await step('a:x@4');
    await app.advance('59s');
    expect(await step()).toEqual([]);
    await app.advance('1s');
    expect(await step()).toEqual(first);
    await app.crash({ wipeState: true });
    expect(await step(`a:y@0 a:z@${at}`)).toEqual([]);
    expect(dropped('sum')).toEqual({ late: 1 });
    await app.advance('1m');
    expect((await step())[0]).toBe(second);
  });

  test.each([
    [tumbling('1h', { closeAfterIdle, grace: '5m' }), 65 * 60_000, 'a[0,3600000]:xy@120000'],
    [sliding('1h', { closeAfterIdle, grace: 0 }), 60 * 60_000 + 1, 'a[0,3600000]:xy@120000'],
  ])('leaves a $kind window open until it is over by the wall clock', async (windows, over, result) => {
    const { app, step, dropped } = await appending(windows, { emit: 'close' });
    await step('a:x@0');
    await app.advance('2m');
    expect(await step('a:y@120000')).toEqual([]);
    await app.advance(over - 120_000 - 1);
    expect(await step()).toEqual([]);
    await app.advance(1);
    expect((await step())[0]).toBe(result);
    expect(dropped('sum')).toEqual({});
  });

  test('starts its wait again at each record, and releases what suppress holds', async () => {
    const windows = tumbling(10, { closeAfterIdle, grace: 0 });
    const output = outputFor(windows);
    const { app, step } = await run(output, (stream) =>
      stream
        .groupBy(() => 'all')
        .windowedBy(windows)
        .aggregate({ name: 'sum', ...append })
        .suppress({ name: 'held' })
        .to(output),
    );
    await step('a:x@1');
    await app.advance('40s');
    await step('a:y@2');
    await app.advance('40s');
    expect(await step()).toEqual([]);
    await app.advance('20s');
    expect(await step()).toEqual(['all[0,10]:xy@2']);
  });
});

test('on 4 partitions and 3 instances, every window ends at the count of its records', async () => {
  const windows = hopping(20, { every: 10, grace: '1h' });
  const output = outputFor(windows);
  const sent = Array.from({ length: 600 }, (_, i) => ({ key: `k${i}`, value: `u${i % 7}`, timestamp: (i * 37) % 100 }));
  const { app } = await run(
    output,
    (stream) =>
      stream
        .groupBy((user) => user)
        .windowedBy(windows)
        .count({ name: 'n' })
        .mapValues(String)
        .to(output),
    { partitions: 4, instances: 3 },
  );
  await app.send(input, sent.slice(0, 300));
  await app.crash({ wipeState: true });
  await app.send(input, sent.slice(300));
  const last = new Map((await app.read(output)).map((record) => [`${record.key.key} ${record.key.start}`, record]));
  expect(last.size).toBe(70);
  for (const { key, value } of last.values()) {
    const within = sent.filter((one) => one.value === key.key && one.timestamp >= key.start && one.timestamp < key.end);
    expect(value).toBe(String(within.length));
  }
});
