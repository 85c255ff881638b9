import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { bytes, json, keyValueStore, string } from 'weir-streams';
import { failureOf, input, output, start } from './text-app.js';

const notes = keyValueStore('notes', { key: string(), value: json() });
const running =
  (transform, stores = [notes]) =>
  (builder) =>
    builder
      .stream(input)
      .transform(() => ({ transform }), { stores })
      .to(output);
const [one, two] = [1, 2].map((value) => ({ key: 'k', value }));

describe('a transformer', () => {
  it.each([
    ['nothing', () => undefined, []],
    ['one output', () => one, [1]],
    ['a tombstone', () => ({ key: 'k', value: null }), [null]],
    ['an array', () => [one, two], [1, 2]],
    [
      'a generator',
      function* () {
        yield* [one, two];
      },
      [1, 2],
    ],
    ['a promise of nothing', () => setImmediate(), []],
    ['a promise of an array', () => setImmediate([one, two]), [1, 2]],
    [
      'an asynchronous generator',
      async function* () {
        yield* [one, setImmediate(two)];
      },
      [1, 2],
    ],
  ])('may return %s', async (_, transform, values) => {
    await using app = await start(running(transform));
    await app.feed(input, ['a', 'x', 5], ['a', 'y', 5]);
    expect(await app.rows()).toEqual([...values, ...values].map((value) => ['k', value, 5]));
  });

  it('may set the timestamp and headers of an output', async () => {
    const headers = [['h', Buffer.from('1')]];
    await using app = await start(running(() => ({ ...one, timestamp: 0, headers })));
    await app.feed(input, ['a', 'x', 5]);
    expect(await app.read(output)).toEqual([{ ...one, timestamp: 0, headers }]);
  });

  it.each([
    ['text', 'is a string'],
    [{ key: 'k' }, 'has no value'],
    [{ value: 1 }, 'has no key'],
    [{ ...one, timestamp: -1 }, 'bad timestamp'],
    [{ ...one, headers: { h: 'x' } }, 'bad headers'],
  ])('may not return %j', async (result, problem) => {
    expect(await failureOf(running(() => result))).toMatchObject({
      code: 'WEIR_BAD_RESULT',
      message: expect.stringContaining(problem),
    });
  });

  it('keeps the key in transformValues, where an array is one value', async () => {
    await using app = await start((builder) =>
      builder
        .stream(input)
        .transformValues(() => ({ transform: () => ({ value: [1, 2] }) }))
        .to(output),
    );
    await app.feed(input, ['a', 'x', 5]);
    expect(await app.rows()).toEqual([['a', [1, 2], 5]]);
  });

  it('is started before its first record, and closed with its task', async () => {
    const steps = [];
    const supplier = () => ({
      init: () => setImmediate().then(() => void steps.push('init')),
      transform: () => void steps.push('record'),
      close: () => setImmediate().then(() => void steps.push('close')),
    });
    const app = await start((builder) => builder.stream(input).transform(supplier));
    await app.feed(input, ['a', 'x']);
    await app.stop();
    expect(steps).toEqual(['init', 'record', 'close']);
  });
});

describe('a key-value store', () => {
  it('holds values, not references', async () => {
    await using app = await start(
      running((_, context) => {
        const store = context.store(notes);
        const list = [1];
        store.put('a', list);
        list.push('after put');
        store.get('a').push('after get');
        return { key: 'k', value: store.get('a') };
      }),
    );
    await app.feed(input, ['a', 'x']);
    expect(await app.values()).toEqual([[1]]);
  });

  it.each([
    ['WEIR_CANNOT_SERIALIZE', (context) => context.store(notes).put('a', new Map())],
    ['WEIR_CANNOT_SERIALIZE', (context) => context.store(notes).put('a', undefined)],
    ['WEIR_CANNOT_SERIALIZE', (context) => context.store(notes).get(null)],
    ['WEIR_RECORD_TOO_LARGE', (context) => context.store(notes).put('a', 'x'.repeat(2 ** 21))],
    ['WEIR_UNEXPECTED_PROMISE', (context) => context.store(notes).update('a', async () => 1)],
    ['WEIR_BAD_ARGUMENT', (context) => context.store(notes).keys({ limit: -1 })],
    ['WEIR_BAD_ARGUMENT', (context) => context.store(notes).keys({ lte: 'a' })],
    ['WEIR_UNKNOWN_STORE', (context) => context.store(keyValueStore('unlisted', { key: string(), value: json() }))],
  ])('fails the record in hand with %s (%#)', async (code, use) => {
    expect((await failureOf(running((_, context) => void use(context)))).code).toBe(code);
  });

  it('takes no write, and goes on with no scan, once the call has ended', async () => {
    let store, scan;
    await using app = await start(
      running(async (_, context) => {
        store = context.store(notes);
        store.put('a', 1);
        scan = store.keys()[Symbol.asyncIterator]();
        await scan.next();
      }),
    );
    await app.feed(input, ['a', 'x']);
    expect(() => store.put('b', 1)).toThrow('WEIR_OUTSIDE_CALL');
    await expect(scan.next()).rejects.toThrow('WEIR_OUTSIDE_CALL');
    await expect(store.keys().toArray()).rejects.toThrow('WEIR_OUTSIDE_CALL');
  });

  it('scans like a sorted map, over committed rows and its own writes', async () => {
    const sorted = keyValueStore('sorted', { key: bytes(), value: json() });
    const key = fc.array(fc.constantFrom(0, 1, 255), { maxLength: 3 }).map((array) => Buffer.from(array));
    const options = fc.record(
      { prefix: key, gte: key, lt: key, after: key, reverse: fc.boolean(), limit: fc.nat(6) },
      { requiredKeys: [] },
    );
    const writes = fc.array(fc.tuple(key, fc.option(fc.nat(), { freq: 3 })), { maxLength: 4 });
    const steps = fc.sample(fc.tuple(writes, options), { seed: 1, numRuns: 600 });
    await using app = await start(
      running(
        async ({ value }, context) => {
          const store = context.store(sorted);
          const [writes, options] = steps[value];
          for (const write of writes) store.put(...write);
          const entries = await store.entries(options).toArray();
          return { key: 'k', value: entries.map(([key, value]) => [key.toString('hex'), value]) };
        },
        [sorted],
      ),
    );
    for (let i = 0; i < steps.length; i += 30)
      await app.feed(input, ...steps.slice(i, i + 30).map((_, j) => ['k', `${i + j}`]));

    const model = new Map();
    const expected = steps.map(([writes, { reverse, limit, ...bounds }]) => {
      for (const [key, value] of writes) model.set(key.toString('hex'), value);
      const {
        prefix = '',
        gte = '',
        lt = 'z',
        after,
      } = Object.fromEntries(Object.entries(bounds).map(([name, bound]) => [name, bound.toString('hex')]));
      const rows = [...model]
        .filter(([key, value]) => value !== null && key.startsWith(prefix) && key >= gte && key < lt)
        .filter(([key]) => after === undefined || (reverse ? key < after : key > after))
        .sort(([a], [b]) => (a < b ? -1 : 1));
      return (reverse ? rows.reverse() : rows).slice(0, limit);
    });
    expect(await app.values()).toEqual(expected);
    expect(expected.filter((rows) => rows.length > 1).length).toBeGreaterThan(50);
  });
});
