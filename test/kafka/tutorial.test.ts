import { expect, it, vi } from 'vitest';
import { blocksOf } from '../docs/pages.js';
import { useReader } from '../docs/reader.js';
import { brokers, freePorts, uniqueName } from './broker.js';

/** The tests in test/delivery install from a git URL and start the compose file's broker. */
const PROVIDED = /^(npm install|docker compose) .*\n$/;

const app = uniqueName('tutorial');
const OWN_NAMES = `--app-id ${app} --topic-names orders=${app}.orders --topic-names totals=${app}.totals`;
const { save, type } = useReader();

it('gives what the tutorial says, to a reader who follows it to the letter', { timeout: 300_000 }, async () => {
  const port = await freePorts(1);
  const blocks = blocksOf('docs/tutorial.md');
  const compared = [];
  let service;

  for (const [i, { language, file, text, line }] of blocks.entries()) {
    if (language === 'ts') save(file!, text);
    if (language !== 'sh' || PROVIDED.test(text)) continue;
    const commands = text
      .replaceAll('8080', `${port}`)
      .replaceAll('localhost:9092', `${brokers().join()} ${OWN_NAMES}`);
    const expected = blocks[i + 1]?.language === 'text' ? blocks[i + 1].text : undefined;
    const follow = async () => {
      const output = await type(commands).output();
      if (expected !== undefined) expect(output.trimEnd(), `docs/tutorial.md:${line}`).toBe(expected.trimEnd());
    };

    if (text.startsWith('rm -r state'))
      expect((await service.pressCtrlC()).stderr).toMatch(/Read 4 records and wrote 3 /);
    if (text.includes('--port')) service = type(commands);
    else if (text.startsWith('curl')) await vi.waitFor(follow, { timeout: 100_000, interval: 250 });
    else await follow();
    if (expected !== undefined) compared.push(expected);
  }

  expect((await service.pressCtrlC()).stderr).toMatch(/Read 1 record and wrote 1 /);
  expect(compared).toEqual(blocks.filter(({ language }) => language === 'text').map(({ text }) => text));
});
