import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { json, keyValueStore, string, topic } from 'weir-streams';
import { eventually, gates, jitter, run, totals } from './fixture.js';

const concurrently = (transformer) => (stream) =>
  stream.transformValues(() => ({ ...transformer }), { name: 'slow', stores: [totals], concurrency: 10 });

describe('a concurrent transformer', () => {
  it("starts a key's next call when its last has ended, though an earlier record is still out", async () => {
    const { wait, open, started } = gates();
    const { send, pairs } = await run(
      concurrently({
        async transform({ key, value }, context) {
          const total = context.store(totals).update(key, (before = 0) => before + value);
          await wait(`${key}${value}`);
          return { value: total };
        },
      }),
    );
    const sent = send(['a', 1], ['b', 1], ['b', 2], ['c', 1]);
    await started('a1', 'b1', 'c1');
    expect(open.has('b2')).toBe(false);
    open.get('b1').resolve();
    await started('b2');
    for (const { resolve } of open.values()) resolve();
    await sent;
    expect((await pairs()).join(' ')).toBe('a,1 b,1 b,3 c,1');
  });

  it('leaves no write, timer or output of a call that fails', async () => {
    const { send, pairs } = await run(
      concurrently({
        async *transform({ key, value }, context) {
          yield { value: context.store(totals).update(key, (before = 0) => before + value) };
          if (value !== 13) return;
          context.setTimer(key, 5, { clock: 'stream' });
          await turn();
          throw new Error('unlucky');
        },
        onTimer: () => ({ value: 'timer' }),
      }),
      { onError: 'skip' },
    );
    await send(['a', 1], ['a', 13], ['a', 2], ['b', 13]);
    await send(['a', 4, 100], ['b', 4, 100]);
    expect((await pairs()).join(' ')).toBe('a,1 a,3 a,7 b,4');
  });

  it('refuses a row that is too large at the put', async () => {
    const texts = keyValueStore('texts', { key: string(), value: json() });
    const transform = ({ key }, context) => {
      const before = context.store(texts).get(key) ?? 'nothing';
      expect(() => context.store(texts).put(key, 'x'.repeat(2_000_000))).toThrow('WEIR_RECORD_TOO_LARGE');
      return { value: before };
    };
    const { send, pairs } = await run((s) =>
      s.transformValues(() => ({ transform }), { stores: [texts], concurrency: 2 }),
    );
    await send(['a', 1], ['a', 2]);
    expect((await pairs()).join(' ')).toBe('a,nothing a,nothing');
  });

  it.each([
    ['reads', (store) => store.get('b')],
    ['writes', (store) => store.put('b', 1)],
    ['scans', (store) => store.keys().toArray()],
    ['sets a timer for', (_, context) => context.setTimer('b', 1, { clock: 'wall' })],
  ])('fails a call that %s another key, even one in flight, through a store that it kept', async (_, touch) => {
    let store;
    const { wait, open, started } = gates();
    const { send } = await run(
      concurrently({
        init: (context) => void (store = context.store(totals)).put('seed', 1),
        async transform({ key }, context) {
          if (key === 'b') return wait('b');
          await started('b');
          try {
            await touch(store, context);
          } finally {
            open.get('b').resolve();
          }
        },
        onTimer() {},
      }),
    );
    await expect(send(['a', 1], ['b', 1])).rejects.toThrow(/^WEIR_OTHER_KEY: .*offset 0, in "slow"/);
  });

  it('refuses a write after its call has ended', async () => {
    let late;
    const transform = ({ key }, context) => {
      turn()
        .then(() => context.store(totals).put(key, 1))
        .catch((error) => (late = error));
    };
    const { send } = await run(concurrently({ transform }));
    await send(['a', 1]);
    await eventually(() => expect(late).toMatchObject({ code: 'WEIR_OUTSIDE_CALL' }));
  });

  it("keeps a key's calls apart even without a store", async () => {
    const events = [];
    const transform = async ({ key, value }) =>
      void (events.push(`${key}${value}`), events.push(await turn(`/${key}`)));
    const { send } = await run((stream) => stream.transformValues(() => ({ transform }), { concurrency: 4 }));
    await send(['a', 1], ['a', 2]);
    expect(events).toEqual(['a1', '/a', 'a2', '/a']);
  });

  it("holds back a wall-clock timer while its key's call is out, but not another key's", async () => {
    const { wait, open, started } = gates();
    const events = [];
    const { app, send } = await run(
      concurrently({
        async transform({ key, value }, context) {
          if (value > 0) return context.setTimer(key, value, { clock: 'wall' });
          events.push(await wait(key));
        },
        onTimer: ({ key }) => void events.push(`timer ${key}`),
      }),
      { now: 0 },
    );
    await send(['a', 200], ['b', 100]);
    const sent = send(['a', 0]);
    await started('a');
    const advanced = app.advance('1s');
    await eventually(() => expect(events).toEqual(['timer b']));
    open.get('a').resolve('call a');
    await Promise.all([sent, advanced]);
    expect(events).toEqual(['timer b', 'call a', 'timer a']);
  });
});

describe('a transformer that shares the store of a concurrent one', () => {
  const beside = (transformer) => (stream) => {
    stream.transformValues(() => ({ transform() {} }), { stores: [totals], concurrency: 2 });
    return stream.transformValues(() => ({ transform() {}, ...transformer }), { name: 'plain', stores: [totals] });
  };

  it.each([
    ['a record', { transform: (_, context) => context.store(totals).put('b', 1) }],
    [
      'a tick',
      {
        init: (context) => void context.schedule('sweep', { every: 1, clock: 'stream' }),
        onTick: (_, context) => context.store(totals).delete('b'),
      },
    ],
  ])('may not write another key for %s, since a call in flight would overwrite it', async (_, transformer) => {
    const { send } = await run(beside(transformer));
    await expect(send(['a', 1])).rejects.toThrow(/^WEIR_OTHER_KEY: .*"plain" wrote another key of the store "totals"/);
  });

  it('may read any key, and write any in init', async () => {
    const { send, pairs } = await run(
      beside({
        init: (context) => context.store(totals).put('rate', 3),
        transform: ({ key, value }, context) => ({
          value: context.store(totals).update(key, () => value * context.store(totals).get('rate')),
        }),
      }),
    );
    await send(['a', 2]);
    expect(await pairs()).toEqual([['a', 6]]);
  });
});

describe('a failure in the last of three slow steps, with calls in flight in all', () => {
  const records = Array.from({ length: 60 }, (_, n) => [`k${n % 5}`, n]);
  const slow = async (n) => (await jitter(n), n);
  const counter = () => ({
    async transform({ key, value }, context) {
      context.store(totals).update(key, (count = 0) => count + 1);
      if ((await slow(value)) === 31) throw new Error('unlucky');
      return { value };
    },
  });
  const steps = (stream) =>
    stream
      .mapAsync(slow, { concurrency: 7 })
      .mapAsync(slow, { concurrency: 2 })
      .transformValues(counter, { stores: [totals], concurrency: 4 });

  it('commits all the records before it, and none after', async () => {
    const { send, pairs } = await run(steps);
    await expect(send(...records)).rejects.toThrow(/offset 31, .*unlucky/);
    expect(await pairs()).toEqual(records.slice(0, 31));
  });

  it('keeps its original as a dead letter, and none of its writes', async () => {
    const { app, send, pairs } = await run(steps, { onError: { deadLetter: 'dead' } });
    await send(...records);
    expect(await pairs()).toEqual(records.toSpliced(31, 1));
    expect(await app.read(topic('dead', { key: string(), value: json() }))).toMatchObject([{ key: 'k1', value: 31 }]);
    expect(await app.store(totals).values().toArray()).toEqual([12, 11, 12, 12, 12]);
  });
});
