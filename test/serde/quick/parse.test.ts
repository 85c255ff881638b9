import fc from 'fast-check';
import { expect, it } from 'vitest';
import { QuickParser } from '../../../src/serde/quick/parse.js';

const text = fc.stringMatching(/^[ !#-[\]-~]{0,20}$/);
const decimal = fc
  .tuple(fc.integer({ min: -999_999_999_999_999, max: 999_999_999_999_999 }), fc.nat(6))
  .map(([digits, decimals]) => digits / 10 ** decimals);
const { small } = fc.letrec((tie) => ({
  small: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(text, decimal, fc.constantFrom(null, true, false, 0)),
    fc.array(tie('small'), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom('', 'a', 'ab', 'id', 'a0', 'a b'), tie('small'), {
      maxKeys: 3,
      noNullPrototype: true,
    }),
  ),
}));

/** Reads the bytes from the middle of others, for long enough to have learnt their names. Gives each answer. */
function answers(json, after = '0"]}', parser = new QuickParser()) {
  const bytes = Buffer.concat([Buffer.from('[{"'), Buffer.from(json), Buffer.from(after)]);
  return Array.from({ length: 200 }, () => parser.read(bytes, 3, bytes.length - after.length));
}

function expectSameOrNothing(json, parser?) {
  let parsed;
  try {
    parsed = JSON.parse(json);
  } catch {
    parsed = undefined;
  }
  const answer = answers(json, undefined, parser).findLast((one) => one !== undefined);
  if (answer !== undefined) expect(answer, json).toStrictEqual(parsed);
}

it('reads a small value just as JSON.parse does, once it has met its names', () => {
  fc.assert(
    fc.property(small, (value) => {
      const json = JSON.stringify(value);
      const answer = answers(json).at(-1);
      expect(answer).toStrictEqual(JSON.parse(json));
      expect(JSON.stringify(answer)).toBe(json);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

it('reads any other text the same, or not at all', () => {
  const parser = new QuickParser();
  const damage = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\,:[]{}-+.0 e\n\0é'));
  fc.assert(
    fc.property(fc.oneof(small, fc.jsonValue({ stringUnit: 'grapheme' })), damage, (value, [at, cut, put]) => {
      const characters = [...JSON.stringify(value)];
      characters.splice(at % (characters.length + 1), cut, put);
      expectSameOrNothing(characters.join(''), parser);
    }),
    { seed: 2, numRuns: 3000 },
  );
});

it.each([
  ...['-0', '-0.0', '01', '-', '1.', '.5', '-.5', '1e3', '0.1', '1.10', '9007199254740993', '0.12345678901234567'],
  ...['', 'nul', 'truee', '[1,]', '[,]', '{,}', '{"a":1,}', '{"a"1}', '{"a":1,"a":2}', '"\t"', '{"constructor":1}'],
])('is not misled by %j', (json) => expectSameOrNothing(json));

it('never takes a field for a prototype', () => {
  expect(new Set(answers('{"__proto__":{"admin":true}}'))).toEqual(new Set([undefined]));
});

it('leaves numbers as names to JSON.parse, which keeps them in far less memory', () => {
  expect(new Set(answers('{"200":5,"404":1}'))).toEqual(new Set([undefined]));
});

it('does not finish a value that is cut short from the bytes behind it', () => {
  const json = '{"id":"a","all":[12,true,{"at":1.5}]}';
  const parser = new QuickParser();
  expect(answers(json, '', parser).at(-1)).toEqual(JSON.parse(json));
  for (let end = 0; end < json.length; end++) {
    expect(new Set(answers(json.slice(0, end), json.slice(end), parser))).toEqual(new Set([undefined]));
  }
});

it('leaves bytes that are not ASCII to the reader that checks them', () => {
  expect(new Set(answers(Buffer.from([0x22, 0xff, 0x22])))).toEqual(new Set([undefined]));
  expect(new QuickParser().parse('"é"')).toBeUndefined();
  expect(new QuickParser().parse('["e"]')).toEqual(['e']);
});

it('is quick again after names that never repeat', () => {
  const parser = new QuickParser();
  for (let n = 0; n < 50_000; n++) expect(parser.parse(`{"user-${n}":1}`)).toBeUndefined();
  expect(answers('{"id":1}', '', parser).at(-1)).toEqual({ id: 1 });
});

it('is quick again after text that it cannot read', () => {
  const parser = new QuickParser();
  for (let n = 0; n < 50_000; n++) expect(parser.parse('{"name":"é"}')).toBeUndefined();
  expect(answers('{"id":1}', '', parser).at(-1)).toEqual({ id: 1 });
});
