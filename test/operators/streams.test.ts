import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { int32, json, string, topic } from 'weir-streams';
import { z } from 'zod';
import { failureOf, input, other, output, start } from './text-app.js';

describe('a stream', () => {
  it('keeps the timestamp, headers and origin through every stateless operation', async () => {
    await using app = await start((builder) =>
      builder
        .stream(input)
        .filter((value) => value !== 'no')
        .flatMapValues((value) => value.split(' '))
        .map((value, key) => ({ key: value, value: key }))
        .flatMap((value, key) => [{ key, value: value + key }])
        .selectKey((_, key) => key.toUpperCase())
        .mapValues((value, _, { origin }) => `${value} ${origin.topic}@${origin.offset}`)
        .to(output),
    );
    const headers = [['h', null]];
    await app.send(input, [
      { key: 'k', value: 'no' },
      { key: 'k', value: 'x y', timestamp: 7, headers },
    ]);
    expect(await app.read(output)).toEqual([
      { key: 'X', value: 'kx input@1', timestamp: 7, headers },
      { key: 'Y', value: 'ky input@1', timestamp: 7, headers },
    ]);
  });

  it('asks a generator for an item only when the one before is done, and closes it after a failure', async () => {
    const steps = [];
    function* expand() {
      try {
        for (const item of [1, 2, 3]) yield (steps.push(`made ${item}`), item);
      } finally {
        steps.push('closed');
      }
    }
    const error = await failureOf((builder) =>
      builder
        .stream(input)
        .flatMapValues(expand)
        .forEach(async (item) => {
          await setImmediate();
          steps.push(`took ${item}`);
          if (item === 2) throw new Error('full');
        }),
    );
    expect(error.cause.message).toBe('full');
    expect(steps).toEqual(['made 1', 'took 1', 'made 2', 'took 2', 'closed']);
  });

  it('fans one record out into a hundred thousand', async () => {
    let sum = 0;
    await using app = await start((builder) =>
      builder
        .stream(input)
        .flatMapValues(() => Array(100_000).keys())
        .forEach(async (n) => void (sum += n)),
    );
    await app.feed(input, ['a', 'x']);
    expect(sum).toBe(4_999_950_000);
  });

  it.each([true, false])('gives a record to the first branch that accepts it (rest used: %s)', async (usesRest) => {
    await using app = await start((builder) => {
      const arms = builder.stream(input).branch({ long: (v) => v.length > 1, x: (v) => v.startsWith('x') });
      for (const name of ['long', 'x', ...(usesRest ? ['rest'] : [])]) arms[name].mapValues(() => name).to(output);
    });
    await app.feed(input, ['a', 'xx'], ['a', 'x'], ['a', 'y']);
    expect(await app.values()).toEqual(usesRest ? ['long', 'x', 'rest'] : ['long', 'x']);
    expect(app.drops()).toEqual(usesRest ? {} : { 'no-branch': 1 });
  });

  it('gives each record twice when it is merged with itself', async () => {
    await using app = await start((builder) => {
      const stream = builder.stream(input);
      stream.merge(stream).to(output);
    });
    await app.feed(input, ['a', 'x']);
    expect(await app.values()).toEqual(['x', 'x']);
  });

  it('goes to the topic that is chosen, and to none outside the list', async () => {
    await using app = await start((builder) =>
      builder.stream(input).to([other, output], (value) => ({ other, output, input })[value]),
    );
    await expect(app.feed(input, ['a', 'output'], ['a', 'other'], ['a', 'input'])).rejects.toThrow(
      'one of the topics in its list: "other", "output"',
    );
    expect([await app.values(other), await app.values(output)]).toEqual([['other'], ['output']]);
  });

  it.each([{ key: int32() }, undefined])('keeps a key that is no string through a repartition: %o', async (options) => {
    await using app = await start((builder) =>
      builder
        .stream(input)
        .selectKey(Number, options)
        .repartition({ name: 'r' })
        .map((_, key) => ({ key: null, value: key }))
        .to(output),
    );
    await app.feed(input, ['a', '7']);
    expect(await app.values()).toEqual([7]);
  });

  it.each(['filter', 'map', 'mapValues', 'flatMap', 'flatMapValues', 'selectKey', 'peek', 'groupBy'])(
    'refuses a promise from %s, even one that rejects',
    async (operation) => {
      const error = await failureOf((builder) =>
        builder.stream(input)[operation](() => Promise.reject(new Error('late'))),
      );
      expect(error.code).toBe('WEIR_UNEXPECTED_PROMISE');
    },
  );

  it.each([
    ['mapValues', undefined],
    ['selectKey', undefined],
    ['map', ['k', 'v']],
    ['flatMap', [{ key: 'k' }]],
    ['flatMapValues', 'text'],
  ])('refuses from %s the result %j', async (operation, result) => {
    expect((await failureOf((builder) => builder.stream(input)[operation](() => result))).code).toBe('WEIR_BAD_RESULT');
  });
});

describe('a topic', () => {
  const reading = (options) => (builder) =>
    builder.stream(topic('input', { key: string(), value: string(), ...options })).to(output);

  it.each([
    [[null, 'x'], 'wrap its key serde in nullable()'],
    [['a', null], 'wrap its value serde in nullable()'],
  ])('has no null unless it is nullable: %j', async (record, fix) => {
    expect(await failureOf(reading(), record)).toMatchObject({
      code: 'WEIR_BAD_RECORD',
      message: expect.stringContaining(fix),
    });
    const strict = topic('strict', { key: string(), value: string() });
    expect((await failureOf((builder) => builder.stream(input).to(strict), record)).message).toContain(fix);
  });

  it('names the place and the field of an invalid record', async () => {
    const { code, message } = await failureOf(reading({ value: json(z.object({ n: z.number() })) }), [
      'a',
      '{"n":"1"}',
    ]);
    expect(code).toBe('WEIR_BAD_RECORD');
    expect(message).toMatch(/"input" partition 0 offset 0.*field "n"/);
  });

  it('is validated once for all its readers, and not again behind a repartition or in a store', async () => {
    let checks = 0;
    const cents = topic('input', { key: string(), value: json(z.number().transform((n) => (checks++, n * 100))) });
    await using app = await start((builder) => {
      builder.stream(cents).filter(() => false);
      builder
        .stream(cents)
        .repartition({ name: 'r' })
        .groupByKey()
        .reduce({ name: 'sum', add: (a, b) => a + b })
        .to(output);
    });
    await app.feed(input, ['a', '1'], ['a', '2']);
    expect([await app.values(), checks]).toEqual([[100, 300], 2]);
  });

  it('may be decoded asynchronously, in order', async () => {
    const slow = { ...string(), deserialize: (bytes) => (bytes.length > 1 ? setImmediate(`${bytes}`) : `${bytes}`) };
    await using app = await start(reading({ key: slow, value: slow }));
    await app.feed(input, ['aa', 'x', 1], ['a', 'yy', 2], ['a', 'z', 3]);
    expect(await app.rows()).toEqual([
      ['aa', 'x', 1],
      ['a', 'yy', 2],
      ['a', 'z', 3],
    ]);
  });

  it('takes its time from its own function, which drops a record with a negative one', async () => {
    await using app = await start(reading({ timestamp: Number }));
    await expect(app.feed(input, ['a', '5'], ['a', '-1'], ['a', '0.5'], ['a', 'soon'])).rejects.toThrow(
      'timestamp function gave NaN',
    );
    expect(await app.rows()).toEqual([
      ['a', '5', 5],
      ['a', '0.5', 0],
    ]);
  });

  it('passes its keys on as bytes or null if it has no key serde', async () => {
    const [from, to] = ['input', 'other'].map((name) => topic(name, { value: string() }));
    await using app = await start((builder) => builder.stream(from).to(to));
    await app.feed(input, ['é', 'x'], ['', 'y'], [null, 'z']);
    expect((await app.rows(other)).map(([key]) => key)).toEqual(['é', '', null]);
  });
});
