import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Lessons } from '../../../src/serde/quick/compile.js';
import { ObjectWriters } from '../../../src/serde/quick/object-writers.js';
import { QuickParser } from '../../../src/serde/quick/parse.js';

const CODE = [
  '"];globalThis.broken=1;//',
  '":(globalThis.broken=1),"',
  '\\',
  '\n',
  '\u2028',
  '${globalThis.broken=1}',
  '`',
  '*/',
];
const name = fc.oneof(fc.string({ maxLength: 9 }), fc.constantFrom(...CODE, '__proto__', 'constructor', 'value', '7'));
const flat = fc
  .uniqueArray(fc.tuple(name, fc.option(fc.nat(9), { nil: undefined })), { selector: ([key]) => key, maxLength: 5 })
  .map((entries) => Object.fromEntries(entries));

it('writes the fields of a shape that it has learnt as JSON.stringify does, whatever their names', () => {
  let compiled = 0;
  fc.assert(
    fc.property(flat, (object) => {
      const out = Buffer.alloc(1024);
      const writers = new ObjectWriters(new DataView(out.buffer), (digit, at) => at + out.write(`${digit}`, at));
      writers.for(object);
      const write = writers.for(object);
      if (write === undefined) return;
      compiled++;
      expect(`{${out.toString('latin1', 1, write(object, 0, 0))}}`).toBe(JSON.stringify(object));
    }),
    { seed: 1, numRuns: 1000 },
  );
  expect(compiled).toBeGreaterThan(200);
  expect(globalThis.broken).toBeUndefined();
});

it('takes no name in a record for code', () => {
  fc.assert(
    fc.property(flat, (object) => {
      const [parser, text] = [new QuickParser(), JSON.stringify(object)];
      const answer = Array.from({ length: 20 }, () => parser.parse(text)).at(-1);
      expect(JSON.stringify(answer ?? object)).toBe(text);
    }),
    { seed: 2, numRuns: 1000 },
  );
  expect(globalThis.broken).toBeUndefined();
});

it('compiles seldom, however many misses there are', () => {
  const lessons = new Lessons();
  expect(Array.from({ length: 1_000_000 }).filter(() => lessons.due()).length).toBeLessThan(70);
});

it('reads and writes JSON where Node compiles no strings', () => {
  const script = `import { json } from './dist/index.js';
    const { serialize, deserialize } = json();
    let value = { n: 0 };
    for (let i = 0; i < 50; i++) value = { n: deserialize(serialize(value)).n + 1 };
    console.log(value.n);`;
  const args = ['--disallow-code-generation-from-strings', '--input-type=module', '--eval', script];
  expect(execFileSync(process.execPath, args, { encoding: 'utf8' })).toBe('50\n');
});
