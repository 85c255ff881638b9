import { beforeAll, expect, it } from 'vitest';
import { checkSamples } from './check-samples.js';
import { blocksOf, PAGES } from './pages.js';

const FAULTY = `# A page with faults

~~~ts
const right = topic('right', { value: string() });
orders.filter((order) => order.colour);
~~~

- In a list:

  ~~~js
  import { topic } from 'weir-streams';
  topic('wrong', { value: string() });
  ~~~

~~~ts
// @ts-nocheck
~~~

~~~typescript
hidden();
~~~

    hidden();
`;

let faults: string[];
const planted = (fault: string) => fault.startsWith('faulty.md');

beforeAll(() => {
  faults = checkSamples([...PAGES.flatMap((page) => blocksOf(page)), ...blocksOf('faulty.md', FAULTY)]);
});

it('compiles every code sample', () => {
  expect(faults.filter((fault) => !planted(fault))).toEqual([]);
});

it('names the page and line of a sample that is wrong, or that would escape the check', () => {
  expect(faults.filter(planted)).toEqual([
    expect.stringMatching(/^faulty.md:16: A sample may not switch types off/),
    expect.stringMatching(/^faulty.md:20: Fence this block/),
    expect.stringMatching(/^faulty.md:23: Fence this block/),
    expect.stringMatching(/^faulty.md:5: Property 'colour' does not exist/),
    expect.stringMatching(/^faulty.md:12: .*'string'/),
  ]);
});
