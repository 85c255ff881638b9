import { expect, test } from 'vitest';
import { hopping, session, sliding, tumbling } from 'weir-streams';
import { windowModel } from '../operators/windows/window-model.js';
import { append, input, outputFor, run, show } from '../operators/windows/windows-fixture.js';
import { brokers } from './broker.js';

test('every kind of window, and suppress, is exact on a broker through a kill and a lost disk', async () => {
  const kinds = [
    tumbling(10, { grace: 0 }),
    hopping(12, { every: 4, grace: 2 }),
    sliding(6, { grace: 1 }),
    session(3, { grace: 2 }),
  ];
  const outputs = kinds.map((windows) =>
    ['closed', 'suppressed'].map((name) => outputFor(windows, `${windows.kind}-${name}`)),
  );
  const define = (stream) => {
    for (const [i, windows] of kinds.entries()) {
      const reduce = (name, emit?) => stream.groupByKey().windowedBy(windows).reduce({ name, add: append.add, emit });
      reduce(`${windows.kind}-final`, 'close').to(outputs[i][0]);
      reduce(windows.kind)
        .suppress({ name: `${windows.kind}-held` })
        .to(outputs[i][1]);
    }
  };
  const sent = Array.from({ length: 300 }, (_, i) => ({
    key: 'abc'[((i * i) % 7) % 3],
    value: `<${i}>`,
    timestamp: 9 + i - ((i * 5) % 9),
  }));
  const { app } = await run(outputs[0][0], define, { kafka: { brokers: brokers() }, now: undefined });
  for (const [part, wipeState] of [false, true, false].entries()) {
    await app.send(input, sent.slice(part * 100, part * 100 + 100));
    if (part < 2) await app.crash({ wipeState });
  }

  for (const [i, windows] of kinds.entries()) {
    const closed = windowModel(windows, sent).flatMap((step) => step.closed);
    const expected = closed.map(({ value, timestamp, ...key }) => show({ key, value, timestamp }));
    expect(expected.length).toBeGreaterThan(20);
    for (const output of outputs[i]) expect((await app.read(output)).map(show)).toEqual(expected);
  }
});
