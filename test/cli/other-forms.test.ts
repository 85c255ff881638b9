import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { smallRegistry } from '../serde/schema-registry/small-registry.js';
import { jsonLines, parseLines, useProject } from './command.js';

const { file, topology, weir } = useProject();
const copying = (name, input, steps = '') =>
  topology(
    name,
    `import { z } from 'zod';
     import { schemaRegistry } from 'weir-streams/schema-registry';
     export default w.defineTopology('copy', (builder) => {
       builder.stream(${input})${steps}.to(w.topic('out', { key: w.nullable(w.json()), value: w.nullable(w.json()) }));
     });`,
  );
const JSONS = copying(
  'jsons',
  `t('in', { key: w.nullable(w.string()), value: w.nullable(w.json()), keyOf: undefined })`,
);
const OBJECT_KEYS = copying('objects', `t('in', { key: w.json(), keyOf: undefined })`);
const TEXTS = copying('texts', `t('in', { key: w.nullable(w.string()), value: w.string(), keyOf: undefined })`);
const TYPED = copying(
  'typed',
  `t('in', { value: w.json(z.object({ id: z.string(), n: z.number(), ok: z.coerce.boolean(), tip: z.number().optional(), end: z.number().nullable() })) })`,
);

let files = 0;
const run = (module, content, { name = 'in', flags = [], env = {} } = {}) =>
  weir(['run', module, '--input', file(`${files++}${name}`, content), ...flags], { env });
async function pairs(...args: Parameters<typeof run>) {
  const { status, stdout, stderr } = await run(...args);
  expect(status, stderr).toBe(0);
  return parseLines(stdout).map(({ key, value }) => [key, value]);
}

describe.concurrent('files that other tools print', () => {
  it.for([
    ['\t', 'tab', '7'],
    ['\t', 'tab', '"7"'],
    ['\t', 'tab', 'user-7'],
    [':', "':'", 'user:7'],
    ['|', "'|'", '7'],
  ])('asks for the flag for a key, %j and JSON, and then reads them (%s, %s)', async ([separator, flag, key]) => {
    const text = [
      [key, '{"a":"b:|"}'],
      ['null', '{}'],
      [key, 'null'],
    ]
      .map((line) => `${line.join(separator)}\r\n`)
      .join('');
    const refused = await run(JSONS, text);
    expect(refused).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(`in:1: .*give --key-separator ${flag.replace('|', '\\|')}`),
    });
    expect(await pairs(JSONS, text, { flags: ['--key-separator', flag.replaceAll("'", '')] })).toEqual([
      [key, { a: 'b:|' }],
      [null, {}],
      [key, null],
    ]);
  });

  it('reads keys of JSON, after a time, a partition and an offset', async () => {
    const line = (separator) =>
      ['CreateTime:1700000000000', 'Partition:2', 'Offset:5', '{"id":1}', '{"a":2}\n'].join(separator);
    for (const separator of ['\t', ':']) {
      const { stdout } = await run(OBJECT_KEYS, line(separator), { flags: ['--key-separator', separator] });
      expect(parseLines(stdout)).toEqual([{ topic: 'out', key: { id: 1 }, value: { a: 2 }, timestamp: 1.7e12 }]);
    }
    for (const [text, separator] of [
      ['k:{"a":1', ':'],
      ['k:{"a":', ':'],
      ['NO_HEADERS\tk\t{}', 'tab'],
    ]) {
      expect(await run(JSONS, text, { flags: ['--key-separator', separator] })).toMatchObject({
        status: 1,
        stdout: '',
      });
    }
    expect((await run(JSONS, '{"id":1}\t{"a":2}\n')).stderr).toMatch(/--key-separator tab/);
  });

  it.for([[[]], [['--records']]])('reads what kcat -J prints, with %j', async ([flags]) => {
    const place = { topic: 'in', partition: 0, offset: 3, tstype: 'create', ts: 1.7e12, broker: 1 };
    const dump = jsonLines([
      { ...place, headers: ['a', '1', 'b', null], key: 'k', payload: '{\n"n":12345678901234567890}' },
      { ...place, key: null, payload: null },
    ]);
    expect((await run(JSONS, dump, { flags })).stdout).toBe(
      '{"topic":"out","key":"k","value":{"n":12345678901234567890},"timestamp":1700000000000,"headers":[["a","1"],["b",null]]}\n' +
        '{"topic":"out","key":null,"value":null,"timestamp":1700000000000}\n',
    );
  });

  it("merges the partitions of kcat's dump by time, and refuses several from a pipe", async () => {
    const module = copying(
      'counting',
      `t('in')`,
      `.groupByKey().windowedBy(w.tumbling(10, { grace: 0 })).count({ name: 'n', emit: 'close' })`,
    );
    const dump = jsonLines(
      [0, 1].flatMap((partition) =>
        [0, 100].map((ts) => ({ topic: 'in', partition, offset: ts, tstype: 'create', ts, key: 'k', payload: '{}' })),
      ),
    );
    expect((await pairs(module, dump)).map(([{ start }, count]) => [start, count])).toEqual([
      [0, 2],
      [100, 2],
    ]);
    expect((await weir(['run', module, '--input', '-'], { stdin: dump })).stderr).toMatch(
      /stdin:3: .*Save it to a file/,
    );
  });

  it("prints a sink's records, unless it is told to write them", async () => {
    const module = topology(
      'paging',
      `const pager = { write: (records) => console.error('paged', records.length) };
       export default w.defineTopology('paging', (builder) => builder.stream(t('in')).sink(pager, { name: 'pager' }));`,
    );
    expect(await run(module, '{"id":"a"}')).toMatchObject({
      stdout: '{"sink":"pager","key":"a","value":{"id":"a"},"timestamp":0}\n',
      stderr: expect.not.stringContaining('paged'),
    });
    expect(await run(module, '{"id":"a"}', { flags: ['--write-sinks'] })).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('paged 1'),
    });
  });

  it('reads lines of text, and asks for the flag where they could be something else', async () => {
    const values = async (...args) => (await pairs(TEXTS, ...args)).map(([, value]) => value);
    const lines = ['zoë said "no"', ' 12, 13', '{x'];
    for (const encoding of ['utf8', 'utf16le']) {
      expect(await values(gzipSync(Buffer.from(`\ufeff${lines.join('\r\n\r\n')}`, encoding)))).toEqual(lines);
    }
    expect(await values('"a"\n"b"\n')).toEqual(['a', 'b']);
    for (const line of ['[INFO] up', '"No," she said', 'a\tb']) {
      expect(await run(TEXTS, `${line}\n`)).toMatchObject({
        status: 1,
        stdout: '',
        stderr: expect.stringMatching(/in:1: .*--input-format text/),
      });
      expect(await values(`${line}\n`, { flags: ['--input-format', 'text'] })).toEqual([line]);
    }
    expect((await run(TEXTS, Buffer.from('good\nna\xefve\n', 'latin1'))).stderr).toMatch(
      /in:2: .*Save the file as UTF-8/,
    );
  });

  it.for([',', ';', '\t'])('reads CSV that is parted by %j, with the types of the schema', async (delimiter) => {
    const text = '\ufeffid,n,ok,tip,end\r\n12,1.5,TRUE,,\r\n,,,,\r\n"a ""b""\nc",-2,false,3,4\r\n'.replaceAll(
      ',',
      delimiter,
    );
    expect(await pairs(TYPED, text, { name: '.CSV' })).toEqual([
      ['12', { id: '12', n: 1.5, ok: true, end: null }],
      ['a "b"\nc', { id: 'a "b"\nc', n: -2, ok: false, tip: 3, end: 4 }],
    ]);
  });

  it('reads CSV without a schema, and names the line of a flaw', async () => {
    const flags = ['--input-format', 'csv'];
    expect((await run(JSONS, 'a,b\n1,2\n')).stderr).toMatch(/give --input-format csv/);
    expect(await pairs(JSONS, 'a,b,c\n007, 7,\n', { flags })).toEqual([[null, { a: '007', b: 7 }]]);
    expect(await pairs(JSONS, 'a, b\n  \nx, "y, z"\n', { flags })).toEqual([[null, { a: 'x', b: 'y, z' }]]);
    expect(await pairs(JSONS, 'a;b\n12E3;1,5\n', { flags })).toEqual([[null, { a: '12E3', b: 1.5 }]]);
    for (const [text, message, good] of [
      ['a,b\n7,1\n007,1\n', /in:3: the column "a" has both numbers and text/, 1],
      ['a;b\n1.234;1\n', /in:2: the point in the column "a" may part thousands/, 0],
      ['a,b\n"1\n",2\n3\n', /in:4: the row has 1 cells/, 1],
      ['a,b\n1,2\n"3,4\n', /in:3: a quote/, 1],
      ['a,b\n1,2\n3",4\n5,6\n', /in:3: a quote/, 1],
      ['sep=;\na;b\n1;2\n1;1,79889E+12\n', /in:4: a spreadsheet has rounded the column "b"/, 1],
      ['a,a\n1,2\n', /in:1: .*"a" twice/, 0],
      ['k,12.5\nl,1\n', /in:1: .*Add a line of names/, 0],
    ]) {
      const { status, stdout, stderr } = await run(JSONS, text, { flags });
      expect([status, parseLines(stdout).length, stderr]).toEqual([1, good, expect.stringMatching(message)]);
    }
  });

  it('groups by a number, with no serde given', async () => {
    const module = copying('numbers', `t('in')`, `.groupBy(({ n }) => n).count({ name: 'n' })`);
    expect(await pairs(module, jsonLines(Array(2).fill({ id: 'a', n: 7 })))).toEqual([
      [7, 1],
      [7, 2],
    ]);
  });

  it('warns of a join that finds no partner', async () => {
    const module = copying(
      'joining',
      `t('in')`,
      `.join(builder.stream(t('other')), (a) => a, { name: 'j', after: 5 })`,
    );
    const inputs = ['in', 'other'].flatMap((id) => ['--input', `${id}=${file(`${id}.json`, jsonLines([{ id }]))}`]);
    expect((await weir(['run', module, ...inputs])).stderr).toMatch(
      /The join "j" took 2 records, and none found a partner/,
    );
  });
});

it("reads a file for a registry's serde", async () => {
  const { url } = await smallRegistry();
  const schema = { type: 'record', name: 'r', fields: [{ name: 'id', type: 'string' }] };
  const module = copying(
    'avro',
    `t('in', { value: schemaRegistry({ url: '${url}' }).avro(${JSON.stringify({ schema })}) })`,
  );
  expect(await pairs(module, '{"id":"a"}')).toEqual([['a', { id: 'a' }]]);
});

describe('a line of a great many objects, in a small heap', () => {
  const objects = (count) => `[${'{},'.repeat(count - 1)}{}]`;
  const dropping = copying('dropping', `t('in', { keyOf: () => 'k' })`, '.filter(() => false)');

  it('is read if it is a list of records', async () => {
    const { status, stderr } = await run(dropping, objects(700_000), {
      env: { NODE_OPTIONS: '--max-old-space-size=64' },
    });
    expect([status, stderr]).toEqual([0, expect.stringContaining('Read 700,000 records')]);
  });

  it.for([[[]], [['--key-separator', ':']]])('is refused if it is one record (%j)', async ([flags]) => {
    const text = `${flags.length > 0 ? 'k:' : ''}{"all":${objects(5_500_000)}}\n`;
    const { status, stderr } = await run(dropping, text, { flags, env: { NODE_OPTIONS: '--max-old-space-size=256' } });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/in:1: .*(objects and arrays|too many parts)/)]);
  });
});
