import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, vi } from 'vitest';
import { JOB_TRACKER, jsonLines, parseLines, useProject } from './command.js';

const { folder, file, topology, start, weir } = useProject();
const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 20 });

const counter = topology(
  'counter',
  `import { z } from 'zod';
   const input = t('in', { value: w.json(z.object({ id: z.string(), n: z.number() })) });
   export default w.defineTopology('counter', (builder) => {
     builder.stream(input).groupByKey()
       .aggregate({ name: 'sums', initial: 0, add: (sum, { n }) => { if (n < 0) throw new Error('negative'); return sum + n; } })
       .to(t('out'));
   });`,
);
const sums = (stdout) => parseLines(stdout).map(({ value }) => value);
const ones = (count) => jsonLines(Array(count).fill({ id: 'a', n: 1 }));
const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);

describe.concurrent('weir run on files', () => {
  it('prints the records of the job tracker, and a summary apart from them', async () => {
    const event = (type, at) => ({ jobId: '7', type, at, user: 'zoë', class: 1 });
    const text = JSON.stringify([event('submit', 10), event('paint', 11), event('schedule', 12)], null, 2);
    const name = file('Évents a=b.JSON', gzipSync(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')));
    const { status, stdout, stderr } = await weir(['run', JOB_TRACKER, '--input', name]);
    const job = { jobId: '7', user: 'zoë', class: 1, state: 'pending', attempts: 0, submittedAt: 10 };
    const [pending, running] = [
      { ...job, startedAt: null, endedAt: null },
      { ...job, state: 'running', attempts: 1, startedAt: 12, endedAt: null },
    ];
    expect(stdout).toBe(
      jsonLines([
        { topic: 'jobs', key: '7', value: pending, timestamp: 10 },
        { topic: 'jobs', key: '7', value: running, timestamp: 12 },
      ]),
    );
    expect(stderr).toMatch(/^Read 3 records and wrote 2 in [\d.]+ s; dropped 1 \(no-branch\)\.\n$/);
    expect(status).toBe(0);
    expect(readdirSync(folder)).not.toContain('state');
  });

  const BAD = [
    ['is invalid', '{"id":"a","n":"1"}', /bad-0\.jsonl:301: the value is invalid: field "n"/],
    ['is not JSON', '{"id":"a","n"', /bad-1\.jsonl:301: the record is not valid JSON/],
    ['makes the topology throw', '{"id":"a","n":-1}', /bad-2\.jsonl:301, in "sums": negative.*\n.*counter\.mjs:\d+/],
  ];
  it.for(BAD)('stops at a record that %s, with all before it printed', async ([, line, message]) => {
    const name = file(`bad-${BAD.findIndex((bad) => bad[1] === line)}.jsonl`, `${ones(300)}${line}\n${ones(300)}`);
    const { status, stdout, stderr } = await weir(['run', counter, '--input', name]);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^\s+at /m);
    expect([status, sums(stdout)]).toEqual([1, upTo(300)]);
  });

  it('says how to give bare text as a record', async () => {
    const { stderr } = await weir(['run', counter, '--input=-'], { stdin: 'hello world\n' });
    expect(stderr).toMatch(/stdin:1: the record is not valid JSON.*put it in double quotes/);
  });

  const throwing = (name, before) =>
    topology(
      name,
      `export default w.defineTopology('throwing', (builder) => {
         builder.stream(t('in'))${before}.mapValues(({ n, bad }) => { if (bad) throw new Error('bad'); return n; })
           .repartition({ name: 'a' }).repartition({ name: 'b' }).to(t('out'));
       });`,
    );
  const numbered = (...bad) => jsonLines(upTo(600).map((n) => ({ id: `k${n % 7}`, n, bad: bad.includes(n) })));

  it.for([
    ['at once', throwing('at-once', '')],
    ['behind calls in flight', throwing('in-flight', '.mapAsync(async (value) => value, { concurrency: 4 })')],
  ])('takes the records before one that throws %s through the later stages', async ([, module]) => {
    const { status, stdout, stderr } = await weir(['run', module, '--input=-'], { stdin: numbered(301) });
    expect(stderr).toMatch(/stdin:301, in/);
    expect([status, sums(stdout)]).toEqual([1, upTo(300)]);
  });

  it('names the first of the records that throw in several partitions, with all before it printed', async () => {
    const stdin = numbered(300, 301, 302, 303, 304, 305, 306);
    const { stdout, stderr } = await weir(['run', throwing('spread', ''), '--input=-', '--partitions=3'], { stdin });
    expect(stderr).toMatch(/stdin:300, in/);
    expect(sums(stdout).sort((a, b) => a - b)).toEqual(upTo(299));
  });

  const mixed = ones(1) + BAD.map(([, line]) => `${line}\n${ones(1)}`).join('');

  it('skips and counts bad records if told to', async () => {
    const { status, stdout, stderr } = await weir(['run', counter, '--input=-', '--on-error=skip'], { stdin: mixed });
    expect([status, sums(stdout)]).toEqual([0, upTo(4)]);
    expect(stderr.match(/stdin:\d/g)).toEqual(['stdin:2', 'stdin:4', 'stdin:6']);
    expect(stderr).toMatch(/Read 7 records and wrote 4 .*skipped 3 bad records/);
  });

  it('prints dead letters as records of their topic', async () => {
    const { stdout } = await weir(['run', counter, '--input=-', '--on-error=dead-letter:bad'], { stdin: mixed });
    const letters = parseLines(stdout).filter(({ topic }) => topic === 'bad');
    expect(letters.map(({ value }) => value)).toEqual(BAD.map(([, line]) => line));
    expect(Object.fromEntries(letters[2].headers)).toMatchObject({ 'weir.node': 'sums', 'weir.error': 'negative' });
  });

  it('reads back what it prints, whatever the serdes', async () => {
    const copier = topology(
      'copier',
      `const csv = { format: 'csv', serialize: (v) => Buffer.from(v.join()), deserialize: async (b) => String(b).split(',') };
       const topics = { a: { key: w.int64(), value: w.bytes() }, b: { value: w.nullable(w.double()) }, c: { key: w.json(), value: csv } };
       export default w.defineTopology('copier', (builder) => {
         for (const [name, serdes] of Object.entries(topics)) builder.stream(w.topic(name, serdes)).to(w.topic(name + '-copy', serdes));
       });`,
    );
    const stdin = [
      '{"topic":"a","key":9007199254740993,"value":{"base64":"/wA="},"timestamp":1}',
      '{"topic":"b","key":null,"value":"NaN","timestamp":2,"headers":[["h","é"],["h",null]]}',
      '{"topic":"b","key":"k","value":null,"timestamp":3}',
      '{"topic":"c","key":{"x":[1]},"value":["p","q"],"timestamp":4}\n',
    ].join('\n');
    const { stdout, stderr } = await weir(['run', copier, '--records', '--input', '-'], { stdin });
    expect(stdout.replaceAll('-copy', ''), stderr).toBe(stdin);
  });

  it('prints as the input comes, and ends with status 0 at SIGTERM', async () => {
    const { child, seen, ended } = start(['run', counter, '--input', '-']);
    child.stdin.write(ones(2));
    await eventually(() => expect(sums(seen.stdout)).toEqual([1, 2]));
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: expect.stringContaining('stopped early by SIGTERM') });
  });

  it('ends quietly when its output is closed, though the input goes on', async () => {
    const { child, ended } = start(['run', counter, '--input', '-']);
    child.stdout.once('data', () => child.stdout.destroy());
    const pour = (error?) => void (error || child.stdin.write(ones(1000), pour));
    pour();
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });
});

describe.concurrent('several files', () => {
  const joiner = (name, rekey, time = ', { timestamp: (value) => value.at }') =>
    topology(
      name,
      `export default w.defineTopology('prices', (builder) => {
         const prices = builder.table(t('prices'${time}), { name: 'prices' });
         builder.stream(t('orders'${time}))${rekey}.leftJoin(prices, (order, price) => [order.at, price?.at ?? null]).to(t('out'));
       });`,
    );
  const ticks = (step, from) => Array.from({ length: 3000 / step }, (_, i) => ({ id: 'x', at: from + i * step }));
  const [orders, prices] = [ticks(2, 0), ticks(3, 3)];
  const inputs = [`orders=${file('orders.jsonl', jsonLines(orders))}`, `prices=${file('p.jsonl', jsonLines(prices))}`];
  const run = (module, ...more) => weir(['run', module, ...inputs.flatMap((input) => ['--input', input]), ...more]);

  it.for([
    ['directly', joiner('direct', '')],
    ['through a repartition', joiner('rekeyed', `.selectKey((order) => order.id).repartition({ name: 'again' })`)],
  ])('join in time order, %s', async ([, module]) => {
    const { stdout, stderr } = await run(module, '--partitions', '2');
    expect(sums(stdout), stderr).toEqual(orders.map(({ at }) => [at, at < 3 ? null : at - (at % 3)]));
  });

  it('fill a table first if the records have no time', async () => {
    expect(sums((await run(joiner('timeless', '', ''))).stdout)).toEqual(orders.map(({ at }) => [at, 3000]));
  });

  it('keep the order of one file of whole records', async () => {
    const stdin = jsonLines(
      [
        ['orders', 5],
        ['prices', 4],
        ['orders', 3],
        ['prices', 9],
        ['orders', 6],
      ].map(([topic, at]) => ({ topic, value: { id: 'x', at } })),
    );
    const { stdout } = await weir(['run', joiner('whole', ''), '--records', '--input', '-'], { stdin });
    expect(sums(stdout)).toEqual([
      [5, null],
      [3, 4],
      [6, 9],
    ]);
  });

  it('go through a global table, calls in flight, a foreign key and a loop', async () => {
    const module = topology(
      'everything',
      `export default w.defineTopology('everything', (builder) => {
         const [rates, again] = [builder.globalTable(t('rates'), { name: 'rates' }), t('again')];
         builder.stream(t('orders')).join(rates, (order, rate) => order.at * rate.times).mapAsync(async (n) => n, { concurrency: 4 }).to(again);
         builder.stream(again).toTable({ name: 'latest' })
           .join(builder.table(t('prices'), { name: 'prices' }), (n, price) => [n, price.at], { name: 'priced', foreignKey: () => 'x' })
           .to(t('out'));
       });`,
    );
    const { stdout, stderr } = await run(module, '--input', `rates=${file('rates.json', '[{"id":"x","times":10}]')}`);
    const of = (name) => parseLines(stdout).flatMap(({ topic, value }) => (topic === name ? [value] : []));
    expect(of('again'), stderr).toEqual(orders.map(({ at }) => at * 10));
    // How many updates a foreign-key join passes over depends on timing, but not where it ends.
    expect(of('out').at(-1)).toEqual([29_980, 3000]);
  });

  it('of one topic are read one after another', async () => {
    const [first, second] = [file('in=1', '{"id":"a","n":10}'), file('2', '{"id":"a","n":1}')];
    expect(sums((await weir(['run', counter, '--input', first, '--input', `in=${second}`])).stdout)).toEqual([10, 11]);
  });
});

describe.concurrent('a module', () => {
  const body = `w.defineTopology('shout', (builder, { mail: { shout } }) => {
    builder.stream(w.topic('in', { value: w.string() })).mapValues(shout).to(w.topic('out', { value: w.string() }));
  })`;
  const deps = (marker) => `async () => {
    fs.appendFileSync('${marker}', 'made ');
    return { mail: { shout: (text) => text + '!' }, [Symbol.asyncDispose]: async () => fs.appendFileSync('${marker}', 'disposed') };
  }`;
  const esm = (marker) =>
    `import * as w from 'weir-streams'; import fs from 'node:fs';
     export default ${body}; export const createDeps = ${deps(marker)};`;
  file('common/package.json', '{"type":"commonjs"}');
  file('common/typed/index.ts', `enum Unused { A }\n${esm('typed.log')}`);
  file(
    'common/plain.js',
    `const w = require('weir-streams'), fs = require('node:fs');
     module.exports = { default: ${body}, createDeps: ${deps('plain.log')} };`,
  );

  it.for(['typed', 'plain'])('runs from a CommonJS project, %s, with its dependencies', async (name) => {
    const { stdout, stderr } = await weir(['run', `common/${name}`, '--input', '-'], { stdin: '"hi"' });
    expect(sums(stdout), stderr).toEqual(['hi!']);
    expect(readFileSync(join(folder, `${name}.log`), 'utf8')).toBe('made disposed');
  });

  it('does not hold up SIGTERM while its dependencies are being made', async () => {
    const waiting = `export const createDeps = () => new Promise(() => { console.log('waiting'); setInterval(() => {}, 1000); });`;
    const module = topology('waiting', `${waiting} export default w.defineTopology('a', () => {});`);
    const { child, seen, ended } = start(['run', module, '--brokers', '127.0.0.1:1']);
    await eventually(() => expect(seen.stdout).toBe('waiting\n'));
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });

  it('keeps its console out of the records', async () => {
    const module = topology(
      'chatty',
      `console.log('loaded');
       export default w.defineTopology('a', (b) => b.stream(t('in')).peek((v) => console.info('saw', v.id)).to(t('out')));`,
    );
    const { stdout, stderr } = await weir(['run', module, '--input=-'], { stdin: '{"id":"a"}' });
    expect(parseLines(stdout)).toEqual([{ topic: 'out', key: 'a', value: { id: 'a' }, timestamp: 0 }]);
    expect(stderr).toMatch(/^loaded\nsaw a\n/);
  });

  it('is described without its dependencies', async () => {
    const { stdout } = await weir(['describe', file('described.mjs', esm('described.log')), '--format', 'json']);
    expect(JSON.parse(stdout).name).toBe('shout');
    expect(readdirSync(folder)).not.toContain('described.log');
  });
});

describe.concurrent('a mistake', () => {
  const named = topology('named', `export const mine = w.defineTopology('a', () => {});`);
  const commonJs = file(
    'named.cjs',
    `const mine = require('weir-streams').defineTopology('a', () => {}); module.exports = { count: 1, mine };`,
  );
  it.for([
    [2, ['run', counter], {}, /give --input FILE .* or --brokers/],
    [2, ['run', counter, '--state-dri', 'x'], {}, /Did you mean --state-dir/],
    [2, ['run', counter, 'a.jsonl'], {}, /"a.jsonl" is one argument too many\. Put --input before each file/],
    [2, ['send', counter, '--input', 'a', 'b'], {}, /"b" is one argument too many/],
    [2, ['run', counter], { WEIR_BROKRES: 'x:1' }, /"WEIR_BROKRES"\. Did you mean WEIR_BROKERS/],
    [2, ['run', counter, '--input=-', '--session-timeout=soon'], {}, /--session-timeout is "soon"/],
    [2, ['run', counter, '--input=inn=-'], {}, /no topic "inn"\. Did you mean in\?/],
    [1, ['run', counter, '--input=none.jsonl'], {}, /"none\.jsonl" does not exist/],
    [1, ['describe', 'none.ts'], {}, /"none\.ts" does not exist/],
    [1, ['describe', named], {}, /no default export.*export default mine/],
    [1, ['describe', commonJs], {}, /module\.exports = { default: mine }/],
    [2, ['run', counter, '--worker', '2'], {}, /Did you mean --workers/],
    [1, ['describe', file('throws.mjs', '\nnull.x;')], {}, /cannot be loaded.*throws\.mjs:2/],
  ])('gives status %i and a short message: %j %j', async ([status, args, env, message]) => {
    const result = await weir(args, { env });
    expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
    expect(result.stderr.split('\n').length).toBeLessThan(6);
  });
});
