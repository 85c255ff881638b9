import { expect, test } from 'vitest';
import { defineTopology, session, sliding, tumbling } from 'weir-streams';
import { deploy, input, results } from './versions.js';

const counting = (windows, emit) =>
  defineTopology('warehouse', (builder) => {
    const counts = builder
      .stream(input)
      .groupByKey()
      .windowedBy(windows)
      .count({ name: 'n', emit: emit === 'close' ? emit : 'update' });
    (emit === 'suppress' ? counts.suppress({ name: 'held' }) : counts)
      .toStream()
      .map((count, { start }) => ({ key: `${start}`, value: `${count}` }))
      .to(results);
  });

test.each([
  ['tumbling', tumbling, 'update', ['100 2', '9000 1']],
  ['tumbling', tumbling, 'close', ['100 2']],
  ['tumbling', tumbling, 'suppress', ['100 2']],
  ['session', session, 'close', ['130 2']],
  ['sliding', sliding, 'update', ['81 2', '131 1', '8950 1']],
])('a longer grace opens no closed window again: %s, case %#', async (_, windows, emit, expected) => {
  const [short, long] = [0, 1000].map((grace) => counting(windows(50, { grace }), emit));
  expect(await deploy([short, [1, 2, 3, 130]], [long, [4, 131, 9000]])).toEqual(expected);
});

test('a longer grace holds for the windows that were still open', async () => {
  const [short, long] = [0, 1000].map((grace) => counting(tumbling(50, { grace }), 'close'));
  expect(await deploy([short, [130]], [long, [500, 101, 9000]])).toEqual(['100 2', '500 1']);
});

test('what a shorter grace has closed stays closed, though no record came meanwhile', async () => {
  const [short, long] = [0, 1000].map((grace) => counting(tumbling(50, { grace }), 'close'));
  expect(await deploy([long, [1, 130]], [short, []], [long, []], [long, [4, 9000]])).toEqual(['100 1']);
});
