import { expect, test } from 'vitest';
import { defineTopology, string, topic } from 'weir-streams';
import { deploy, input, results } from './versions.js';

const partners = topic('partners', { key: string(), value: string() });

const joining = (method) =>
  defineTopology('warehouse', (builder) => {
    const left = builder.stream(input);
    left[method](builder.stream(partners), (a, b) => `${a}+${b}`, { name: 'j', after: 100, grace: 0 }).to(results);
  });

test.each([
  ['leftJoin', ['k x+null']],
  ['join', []],
])(
  'a record that waits in a left join gets the result of the %s that follows the upgrade',
  async (method, expected) => {
    expect(await deploy([joining('leftJoin'), [10]], [joining(method), [1000]])).toEqual(expected);
  },
);
