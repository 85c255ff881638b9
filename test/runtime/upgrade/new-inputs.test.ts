import { expect, test } from 'vitest';
import { defineTopology, tumbling } from 'weir-streams';
import { deploy, input, other, results } from './versions.js';

const counting = (merges) =>
  defineTopology('warehouse', (builder) => {
    const [ours, others] = [builder.stream(input), builder.stream(other)];
    others.forEach(() => undefined);
    (merges ? ours.merge(others) : ours)
      .groupByKey()
      .windowedBy(tumbling(50))
      .count({ name: 'n', emit: 'close' })
      .toStream()
      .map((count, { start }) => ({ key: `${start}`, value: `${count}` }))
      .to(results);
  });

test('windows stay closed when an input that has had more commits is merged in, for the second time', async () => {
  const [merged, apart] = [counting(true), counting(false)];
  const busy = [1, 2, 3, 4, 5, 6, 7, 8];
  expect(await deploy([merged, [60], [61]], [apart, [130], busy], [merged, [70, 9000]])).toEqual(['100 1']);
});
