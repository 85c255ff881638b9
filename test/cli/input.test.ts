import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { JSONParser } from '@streamparser/json';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { isWeirError } from '../../src/core/errors.js';
import { openInput, readEntries } from '../../src/cli/input/input-file.js';
import { membersOf } from '../../src/cli/input/json-span.js';
import { Splitter } from '../../src/cli/input/splitter.js';
import { onOneLine, parseJson } from '../../src/serde/json-text.js';

const folder = mkdtempSync(join(tmpdir(), 'weir-input-'));
afterAll(() => rmSync(folder, { recursive: true }));

async function* cut(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function collect(batches) {
  const entries = [];
  try {
    for await (const batch of batches) entries.push(...batch);
    return { entries };
  } catch (error) {
    return { entries, error };
  }
}

const read = (content, size = 65_536) => collect(readEntries('in.json', cut(Buffer.from(content), size)));

/** Each record as `LINE TEXT`, a broken one as `LINE !`, and one that ends the file as `LINE !!`. */
const outline = (entries) => entries.map((e) => `${e.line} ${e.fatal ? '!!' : e.problem ? '!' : e.text}`);

const lines = (values) => values.map((value) => JSON.stringify(value));
const LAYOUTS = {
  lines: (values) => `${lines(values).join('\n')}\n`,
  'no last newline': (values) => lines(values).join('\n'),
  'blank lines and spaces': (values) => `\n \n${lines(values).join(' \n\n\t')}\n\n`,
  'one line': (values) => lines(values).join(' '),
  pretty: (values) => values.map((value) => JSON.stringify(value, null, 2)).join('\n'),
  array: (values) => JSON.stringify(values),
  'pretty array': (values) => `${JSON.stringify(values, null, '\t')}\n`,
};
const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  'utf8 with BOM': (text) => Buffer.from(`\ufeff${text}`),
  'utf16le with BOM': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'utf16be with BOM': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};

const jsonValue = fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }).map((v) => JSON.parse(JSON.stringify(v)));
const savedFile = fc
  .record({
    values: fc.array(jsonValue, { minLength: 2, maxLength: 6 }),
    layout: fc.constantFrom(...Object.keys(LAYOUTS)),
    encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
    newline: fc.constantFrom('\n', '\r\n', '\r'),
    gzip: fc.boolean(),
  })
  .map(({ values, layout, encoding, newline, gzip }) => {
    const bytes = ENCODINGS[encoding](LAYOUTS[layout](values).replaceAll('\n', newline));
    return { values, bytes: gzip ? gzipSync(bytes) : bytes };
  });
const runs = { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 400) };

describe('an input file', () => {
  it('gives the same records however it was saved, and however its bytes arrive', () =>
    fc.assert(
      fc.asyncProperty(savedFile, fc.integer({ min: 1, max: 200 }), async ({ values, bytes }, size) => {
        const { entries, error } = await read(bytes, size);
        expect(error).toBeUndefined();
        expect(entries.map((entry) => entry.text)).toEqual(lines(values));
        expect(entries.map((entry) => entry.value)).toEqual(lines(values).map(parseJson));
      }),
      runs,
    ));

  it('gives a problem or a WeirError for damaged bytes, the same however they arrive', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
    return fc.assert(
      fc.asyncProperty(savedFile, damage, fc.integer({ min: 1, max: 50 }), async ({ bytes }, changes, size) => {
        const damaged = Buffer.from(bytes);
        for (const [at, byte] of changes) damaged[at % damaged.length] = byte;
        const [whole, pieces] = [await read(damaged), await read(damaged, size)];
        for (const { entries, error } of [whole, pieces]) {
          expect(error === undefined || isWeirError(error, 'WEIR_CANNOT_READ_INPUT')).toBe(true);
          for (const { text, value, problem } of entries) if (!problem) expect(parseJson(text)).toEqual(value);
        }
        if (!whole.error) expect(outline(pieces.entries)).toEqual(outline(whole.entries));
      }),
      runs,
    );
  });

  it('loses only the broken line, wherever that was cut off', () => {
    const object = fc.dictionary(fc.string(), jsonValue, { minKeys: 1 }).map((value) => JSON.stringify(value));
    fc.assert(
      fc.property(object, object, fc.nat(), (good, bad, at) => {
        const splitter = new Splitter();
        const text = [good, bad.slice(0, 1 + (at % (bad.length - 1))), good, good].join('\n');
        const entries = [...splitter.push(Buffer.from(text)), ...splitter.end()];
        expect(outline(entries)).toEqual([`1 ${good}`, '2 !', `3 ${good}`, `4 ${good}`]);
      }),
      runs,
    );
  });

  it.each([
    ['nothing', '', []],
    ['an empty array', ' [ ]\n', []],
    ['arrays on lines of their own', '[1,2]\n[3]\n', ['1 [1,2]', '2 [3]']],
    ['pretty objects', '\r\n{\r\n "a": 1\r\n}\r\n{\r\n "b c": 2\r\n}', ['2 {"a":1}', '5 {"b c":2}']],
    ['a long number', '{\n"id": 12345678901234567890\n}', ['1 {"id":12345678901234567890}']],
    ['two files joined', '\ufeff{"a":1}\n\ufeff{"a":2}\n', ['1 {"a":1}', '2 {"a":2}']],
    ['jq --seq', '\x1e{\n "a": 1\n}\n\x1e{"a":2}\n', ['1 {"a":1}', '4 {"a":2}']],
    [
      'objects with nothing between',
      '{"a":1}{\n"a":2\n}{\n"a":x\n}{"a":3}',
      ['1 {"a":1}', '1 {"a":2}', '3 !', '5 {"a":3}'],
    ],
    ['a record folded by hand', '{"a": [1,\n  {"b": 2}]}\n{}', ['1 {"a":[1,{"b":2}]}', '3 {}']],
    [
      'escapes and digits',
      '[{"\ufeffé\\u00e9": 1.50}, "\\/", 1e400]',
      ['1 {"\ufeffé\\u00e9": 1.50}', '1 "\\/"', '1 1e400'],
    ],
    ['a last line that is cut off', '{"a":1}\n{"a":\n{"a":2}', ['1 {"a":1}', '2 !', '3 {"a":2}']],
    ['a line of prose', '{"a":1}\n12 jobs were read\n{"a":2}', ['1 {"a":1}', '2 !', '3 {"a":2}']],
    ['text after a record', '{"a":1}}\n{"a":2} x\n{"a":3}', ['1 !', '2 !', '3 {"a":3}']],
    ['a broken pretty object', '{\n "a": [\n  {"b": "x\n ]\n}\n{\n "a": 2\n}\n', ['1 !', '6 {"a":2}']],
    ['a bad element', '[{"a":1},{"a":x},{"a":3}]', ['1 {"a":1}', '1 !!']],
    ['a cut element on its own line', '[\n{"a":"1,\n{"a":2}\n]', ['2 !!']],
    ['a broken pretty element', '[\n {\n  "a": "1\n },\n {\n  "a": 2\n }\n]', ['2 !!']],
    ['an element with no end', '[{"a":1},{"a":2{"a":3}]', ['1 {"a":1}', '1 !!']],
    ['an array that is cut off', '[\n{"a":1},\n', ['2 {"a":1}', '2 !!']],
    ['an array without a comma', '[\n{"a":1}\n{"a":2}]', ['2 {"a":1}', '3 !!']],
    ['text after the array', '[1]\n]', ['1 1', '2 !!']],
  ])('names the line of each record in %s', async (_, text, expected) => {
    for (const size of [1, 1000]) expect(outline((await read(text, size)).entries)).toEqual(expected);
  });

  it.each([
    ['{"a":1,,"secret":2}', 'character 8 is out of place'],
    ['{\n "a": 1\n "secret": 2\n}', 'it is cut off, or line 3 has a flaw'],
    ['[\n{"secret":1}', 'the file ends before its last bracket, so it was cut off'],
  ])('says where the flaw is in %j, and quotes nothing', async (text, flaw) => {
    expect((await read(text)).entries.at(-1).problem).toBe(`the record is not valid JSON: ${flaw}`);
  });

  it('refuses the record with invalid UTF-8, and keeps a real replacement character', async () => {
    const bytes = Buffer.concat([Buffer.from('"\ufffd"\n'), Buffer.from('"café"\n"b"', 'latin1')]);
    const { entries } = await read(bytes);
    expect(outline(entries)).toEqual(['1 "\ufffd"', '2 !', '3 "b"']);
    expect(entries[1].problem).toMatch(/not valid text.*UTF-8/);
  });

  it.each(['utf16le with BOM', 'utf16be with BOM'])('stops at the line with half a character in %s', async (name) => {
    const { entries, error } = await read(ENCODINGS[name]('"a"\n"b"\n"\ud83d"\n"c"\n'));
    expect(outline(entries)).toEqual(['1 "a"', '2 "b"']);
    expect(error.message).toContain('in.json:3: the bytes here are not valid UTF-16');
  });

  it.each([
    ['UTF-16LE without its mark', Buffer.from('{"a":1}\n', 'utf16le')],
    ['UTF-16BE without its mark', Buffer.from('{"a":1}\n', 'utf16le').swap16()],
    ['a zip archive', 'PK\x03\x04\x14\x00...'],
    ['an array in Latin-1', Buffer.from('["café"]', 'latin1')],
  ])('says how to save %s', async (_, bytes) => {
    const { entries } = await read(bytes);
    expect(entries[0]).toMatchObject({ line: 1, problem: expect.stringMatching(/not valid text.*JSON in UTF-8/) });
    expect(entries.filter(({ problem }) => !problem)).toEqual([]);
  });

  it('is not read as the values of the streaming parser, which are not those of the text', () => {
    const [parser, values] = [new JSONParser({ paths: ['$.*'] }), []];
    parser.onValue = ({ value }) => values.push(value);
    parser.write('["\ufeffid", 9007199254740993]');
    expect(values).toEqual(['id', 2 ** 53]);
  });

  it('refuses deep nesting and reads on', async () => {
    const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
    const { entries } = await read(`${nested(1000)}\n${nested(1001)}\n{}`);
    expect(outline(entries)).toEqual([`1 ${nested(1000)}`, '2 !', '3 {}']);
    expect(entries[1].problem).toMatch(/limit of 1000 levels/);
  });

  it('refuses an endless record before its end, and reads on', () => {
    const splitter = new Splitter(1000);
    const early = ['{"a":"', 'x'.repeat(600), 'x'.repeat(600)].flatMap((text) => splitter.push(Buffer.from(text)));
    expect(early).toMatchObject([{ line: 1, problem: expect.stringMatching(/limit of 1000 bytes/) }]);
    expect(outline([...splitter.push(Buffer.from('xx"}\n{}')), ...splitter.end()])).toEqual(['2 {}']);
  });

  it('gives the elements of a long array before its end', () => {
    expect(new Splitter(100).push(Buffer.from(`[${'{"a":1},'.repeat(50)}`))).toHaveLength(50);
  });
});

describe('a gzipped file', () => {
  const texts = Array.from({ length: 20_000 }, (_, n) => `{"n":${n}}`);
  const packed = gzipSync(`${texts.join('\n')}\n`);

  it('may have several members, and padding', async () => {
    const { entries, error } = await read(Buffer.concat([gzipSync('1\n'), gzipSync('2\n'), Buffer.alloc(40_000)]));
    expect([outline(entries), error]).toEqual([['1 1', '2 2'], undefined]);
  });

  it.each([1, 40_000, 300_000])('is refused if more follows %i bytes of padding', async (padding) => {
    const { error } = await read(Buffer.concat([gzipSync('100\n'), Buffer.alloc(padding), gzipSync('2\n')]));
    expect(error.message).toMatch(/in\.json:2: .*other data follows/);
  });

  it('gives the whole records before the place where it was cut off', async () => {
    const { entries, error } = await read(packed.subarray(0, packed.length >> 1));
    expect(entries.length).toBeGreaterThan(9000);
    expect(entries.map((entry) => entry.text)).toEqual(texts.slice(0, entries.length));
    expect(error.message).toContain(`in.json:${entries.length + 1}: the gzip data is cut off`);
  });

  it.each([
    ['its checksum is wrong', Buffer.concat([packed.subarray(0, -8), Buffer.alloc(4), packed.subarray(-4)])],
    ['plain text was appended', Buffer.concat([packed, Buffer.from('{"n":1}\n')])],
  ])('gives no record if %s', async (_, bytes) => {
    const path = join(folder, 'damaged.gz');
    writeFileSync(path, bytes);
    const { entries, error } = await collect((await openInput(path)).entries);
    expect(entries).toEqual([]);
    expect(error.message).toMatch(/damaged\.gz.*gzip data is damaged/);
  });
});

it('says what is wrong with a path', async () => {
  await expect(openInput(join(folder, 'none.jsonl'))).rejects.toThrow(/none\.jsonl" does not exist/);
  await expect(openInput(folder)).rejects.toThrow(/is a folder/);
});

it('finds the text of the members of an object', () =>
  fc.assert(
    fc.property(fc.dictionary(fc.string(), jsonValue), (object) => {
      const members = [...membersOf(JSON.stringify(object, null, 1))].map(([name, text]) => [name, onOneLine(text)]);
      expect(members).toEqual(Object.entries(object).map(([name, value]) => [name, JSON.stringify(value)]));
    }),
    runs,
  ));
