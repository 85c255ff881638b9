import { expect, test } from 'vitest';
import { bytes, nullable, session, sliding, string, topic, tumbling } from 'weir-streams';
import { outputFor, run } from './windows-fixture.js';

const changelog = topic('windows-sum-changelog', { key: bytes(), value: nullable(string()) });

async function summing(windows) {
  const output = outputFor(windows);
  const { app, step } = await run(output, (stream) =>
    stream
      .groupByKey()
      .windowedBy(windows)
      .reduce({ name: 'sum', add: (a, b) => `${a}+${b}` })
      .to(output),
  );
  const rows = async () =>
    (await app.read(changelog)).map(({ key, value, timestamp }) => [key.toString('hex'), value, timestamp]);
  return { app, step, rows };
}

// What Kafka Streams 4.4 writes for the same topology and input. Within a commit, weir writes new rows last.
test.each([
  [
    tumbling(10, { grace: 0 }),
    [
      ['61000000000000000a00000000', 'x', 15],
      ['61000000000000000a00000000', 'x+y', 15],
    ],
  ],
  [
    session(10, { grace: 0 }),
    [
      ['61000000000000000f000000000000000f', 'x', 15],
      ['61000000000000000f000000000000000f', null, 13],
      ['61000000000000000f000000000000000d', 'x+y', 13],
    ],
  ],
  [
    sliding(10, { grace: 2 }),
    [
      ['61000000000000000500000000', 'x', 15],
      ['61000000000000000500000000', 'x+y', 15],
      ['61000000000000000300000000', 'y', 13],
      ['61000000000000000e00000000', 'x', 15],
    ],
  ],
])('the changelog of $kind windows has the rows of Kafka Streams', async (windows, expected) => {
  const { step, rows } = await summing(windows);
  await step('a:x@15');
  await step('a:y@13');
  expect(await rows()).toEqual(expected);
});

test.each([tumbling(10, { grace: 0 }), sliding(10, { grace: 0 }), session(10, { grace: 0 })])(
  'expired $kind windows leave the changelog after a restore',
  async (windows) => {
    const { app, step, rows } = await summing(windows);
    await step('a:x@26 a:y@22 b:x@29');
    await app.crash({ wipeState: true });
    await step('z:last@100');
    expect([...new Map(await rows()).values()].filter((value) => value !== null)).toEqual(['last']);
  },
);
