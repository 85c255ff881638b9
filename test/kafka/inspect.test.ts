import { execFileSync } from 'node:child_process';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { silentLogger } from '../../src/core/logger.js';
import { kafkaLog } from '../../src/log/kafka/kafka-log.js';
import { jsonLines, parseLines, useProject } from '../cli/command.js';
import { brokers, lacks, uniqueName } from './broker.js';

const { file, topology, start, weir } = useProject();
const eventually = (check) => vi.waitFor(check, { timeout: 100_000, interval: 20 });
const log = kafkaLog({ brokers: brokers(), clientId: 'test', logger: silentLogger });
afterAll(() => log.close());
const kcat = (args, input?) =>
  execFileSync('kcat', ['-b', brokers().join(), '-q', ...args], { input, maxBuffer: 2 ** 26 });

const SHOP = topology(
  'shop',
  `const input = t('in', { timestamp: ({ at }) => at });
   const check = (value) => { if (process.env.BROKEN && value.n % 2) throw new Error('odd'); return value; };
   export default w.defineTopology('shop', (builder) => {
     const records = builder.stream(input).mapValues(check, { name: 'check' });
     const grouped = records.groupBy(({ id }) => id, { name: 'by-id' });
     grouped.count({ name: 'ever' });
     grouped.windowedBy(w.tumbling(100, { grace: 0 })).count({ name: 'windows', emit: 'close' })
       .toStream().map((count, { key, start }) => ({ key, value: { start, count } })).to(t('out'));
     records.toTable({ name: 'versions', history: '1h' });
   });`,
);

async function deployment(count, more = {}) {
  const app = uniqueName('inspect');
  const env = {
    WEIR_BROKERS: brokers().join(),
    WEIR_APP_ID: app,
    WEIR_TOPIC_NAMES: `in=${app}.in,out=${app}.out`,
    ...more,
  };
  const command = async (args, extra = {}) => {
    const { status, stdout, stderr } = await weir([args[0], SHOP, ...args.slice(1)], { env: { ...env, ...extra } });
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const records = Array.from({ length: count }, (_, n) => ({ id: `k${n % 7}`, n, at: 1.7e12 + n }));
  await command(['send', '--partitions', '4', '--input', file(`${app}.jsonl`, jsonLines(records))]);
  const rows = async (name) => parseLines(await command(['store', name]));
  return { app, env, command, rows };
}

const sorted = (stdout) =>
  parseLines(stdout)
    .map(({ key, value }) => JSON.stringify([key, value]))
    .sort();

describe.skipIf(lacks('kcat'))('looking inside', { timeout: 180_000 }, () => {
  it('prints a topic so that a run from the file gives what production gave, and prints each kind of store', async () => {
    const { app, command, rows } = await deployment(3000);
    const pretty = JSON.stringify({ id: 'k0', n: 1, at: 1.7e12 + 3000 }, null, 2).replace(
      '"n": 1',
      '"n": 12345678901234567890',
    );
    kcat(
      ['-P', '-t', `${app}.in`, '-K', '|', '-D', '#', '-X', 'partitioner=murmur2'],
      Buffer.from(`k0|${pretty}#k0|{"a\xff`, 'latin1'),
    );
    await command(['run', '--until-caught-up', '--final', '--on-error', 'skip', '--state-dir', app]);

    const printed = await command(['tail', 'in']);
    expect(printed).toContain('"n":12345678901234567890');
    expect(parseLines(printed).filter(({ raw }) => raw)).toMatchObject([
      { value: { base64: 'eyJh/w==' }, error: expect.any(String) },
    ]);
    const again = await weir([
      'run',
      SHOP,
      '--records',
      '--input',
      file(`${app}.records`, printed),
      '--on-error',
      'skip',
    ]);
    expect(again.stderr).toMatch(/Read 3,002 records and wrote 211 in [\d.]+ s; skipped 1 bad record/);
    expect(sorted(again.stdout)).toEqual(sorted(await command(['tail', 'out'])));
    expect(parseLines(await command(['tail', `${app}.in`, '--limit', '3'])).map(({ value }) => value.n)).toEqual([
      0, 1, 2,
    ]);
    expect(await command(['tail', 'in', '--from', 'latest'])).toBe('');

    expect((await rows('ever')).map(({ value }) => value).sort()).toEqual([428, 428, 428, 429, 429, 429, 430]);
    expect((await rows('versions')).find(({ key }) => key === 'k1')).toMatchObject({
      value: { n: 2997 },
      timestamp: 1.7e12 + 2997,
    });
  });

  it('prints, exports and imports every row of a large store as it is', async () => {
    const { app, command, rows } = await deployment(0);
    const records = Array.from({ length: 8000 }, (_, n) => ({ id: `k${n}`, n, at: 1.7e12 + n }));
    await command(['send', '--input', file(`${app}.large.jsonl`, jsonLines(records))]);
    await command(['run', '--until-caught-up', '--state-dir', app]);
    const valuesOf = (printed) => printed.map(({ value }) => value).sort((a, b) => a.n - b.n);
    expect(valuesOf(await rows('versions'))).toEqual(records);

    const copy = { WEIR_APP_ID: `${app}-copy` };
    await command(['export', '--to', `${app}.snapshot`, '--memory', '16MB']);
    await command(['import', '--from', `${app}.snapshot`], copy);
    expect(valuesOf(parseLines(await command(['store', 'versions'], copy)))).toEqual(records);
  });

  it('follows a topic, and finds a running application to tap', async () => {
    const { app, env, command, rows } = await deployment(150, { WEIR_TOKEN: 's3cret' });
    expect((await weir(['tap', SHOP, 'windows'], { env })).stderr).toMatch(/is not running/);
    const service = start(['run', SHOP, '--port', '0', '--state-dir', app], env);
    const following = start(['tail', SHOP, 'in', '--follow'], env);
    await eventually(async () => expect(sorted(await command(['tail', 'out']))).toHaveLength(7));
    expect(await rows('windows')).toContainEqual({
      key: { key: 'k0', start: 1.7e12 + 100, end: 1.7e12 + 200 },
      value: 7,
    });
    await command(['send', '--input', file(`${app}.late`, jsonLines([{ id: 'k3', n: -1, at: 1.7e12 }]))]);
    await eventually(() => expect(parseLines(following.seen.stdout)).toHaveLength(151));
    await eventually(async () =>
      expect(await command(['tap', 'windows', '--seconds', '0'])).toMatch(
        /^dropped +"k3" .*\n +late: .*\n.*151 in, 7 out, 1 dropped late/,
      ),
    );
    expect((await weir(['tap', SHOP, 'windows'], { env: { ...env, WEIR_TOKEN: '' } })).stderr).toMatch(
      /set WEIR_TOKEN/,
    );
    for (const { child, ended } of [following, service]) await (child.kill(), ended);
  });

  it('replays each dead letter once, though it is killed again and again', async () => {
    const { app, env, command, rows } = await deployment(60_000, { WEIR_LOG_LEVEL: 'error' });
    const dead = `${app}.dead`;
    const run = (extra) =>
      command(['run', '--until-caught-up', '--on-error', `dead-letter:${dead}`, '--state-dir', app], extra);
    await run({ BROKEN: '1' });
    kcat(['-P', '-t', dead], 'no letter');
    const inputs = [0, 1, 2, 3].map((partition) => ({ topic: `${app}.in`, partition }));
    const written = async () => (await log.listOffsets(inputs, 'end')).reduce((a, b) => a + b);
    for (const more of [1, 3000, 6000]) {
      const before = await written();
      const { child, ended } = start(['replay', SHOP, '--from', dead], env);
      while ((await written()) < before + more);
      child.kill('SIGKILL');
      expect((await ended).status).toBe('SIGKILL');
    }
    expect(await command(['replay', '--from', dead])).toMatch(
      /^Replayed [1-9][\d,]+ records.*\nLeft 1 letter, .*not dead letters/,
    );
    expect(await command(['replay', '--from', dead])).toMatch(/^Replayed 0 records/);
    await run({});
    expect((await rows('ever')).reduce((sum, { value }) => sum + value, 0)).toBe(60_000);
    expect(parseLines(await command(['tail', 'in'])).filter(({ headers }) => headers)).toEqual([]);
    const [{ key, value }] = parseLines(await command(['tail', `${app}-replay-progress`, '--limit', '1']));
    expect(`${key} ${value}`).toMatch(/^[\w-]{43} 1$/);
  });

  it('leaves the letters that would count twice, unless it is forced, and then sends each record once', async () => {
    const calling = (name, steps) =>
      topology(
        name,
        `const call = async (value) => { if (process.env.BROKEN) throw new Error('down'); return value; };
         export default w.defineTopology('calls', (builder) => builder.stream(t('in'))${steps}.mapAsync(call).to(t('out')));`,
      );
    async function failed(module) {
      const { app, env } = await deployment(10);
      const weirOf = async (verb, args, more = {}) =>
        (await weir([verb, module, ...args], { env: { ...env, ...more } })).stdout;
      const run = (more?) =>
        weirOf('run', ['--until-caught-up', '--on-error', `dead-letter:${app}.dead`, '--state-dir', app], more);
      await run({ BROKEN: '1' });
      return { app, run, weirOf, replay: (...flags) => weirOf('replay', ['--from', `${app}.dead`, ...flags]) };
    }
    const many = await failed(calling('many', '.flatMapValues(({ n }) => [n, n, n])'));
    expect(await many.replay()).toMatch(/^Replayed 0 .*\nLeft 30 letters, .*a part of each has taken effect/);
    expect(await many.replay('--force')).toMatch(/^Replayed 10 records from "\S+"\.\n$/);
    await many.run();
    expect(parseLines(await many.weirOf('tail', ['out']))).toHaveLength(30);

    const straight = calling('straight', '.filter(() => true)');
    const one = await failed(straight);
    expect(await one.weirOf('replay', ['--from', `${many.app}.dead`])).toMatch(
      /Left 30 letters, .*another application's/,
    );
    expect(await one.replay()).toMatch(/^Replayed 10 records/);
    const reset = await failed(straight);
    await reset.weirOf('reset', ['--yes']);
    await reset.run();
    expect(await reset.replay()).toMatch(/^Replayed 0 .*\nLeft 10 letters, .*a reset/);
  });
});
