import { expect, it } from 'vitest';
import { blocksOf } from './pages.js';
import { useReader } from './reader.js';

const { save, type } = useReader();

it("prints what the README says, for the README's topology and command", async () => {
  const blocks = blocksOf('README.md');
  const [{ file, text }] = blocks;
  save(file!, text);
  const output = blocks.findIndex(({ language }) => language === 'text');
  expect(await type(blocks[output - 1].text).output()).toBe(blocks[output].text);
});
