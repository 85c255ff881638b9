import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { fromCallback, fromIterable } from '../../src/pull/index.js';
import { fromBatches } from '../../src/pull/sequence.js';

function batches(...all) {
  const events = [];
  const sequence = fromBatches(() => {
    const left = [...all];
    return {
      next: async () => (events.push('next'), left.shift() ?? []),
      close: () => void events.push('close'),
    };
  });
  return { sequence, events };
}

afterEach(() => vi.useRealTimers());

describe('a sequence', () => {
  it('runs no callback and fetches no batch beyond what is asked for', async () => {
    const { sequence, events } = batches([1, 2], [3, 4], [5]);
    const read = sequence.map((n) => (events.push(n), n * 10)).take(3);
    expect(await read.toArray()).toEqual([10, 20, 30]);
    expect(events).toEqual(['next', 1, 2, 'next', 3, 'close']);
  });

  it('does not open its source for take(0), and opens it afresh for each reading', async () => {
    const { sequence, events } = batches([1, 2]);
    expect([await sequence.take(0).toArray(), [...events]]).toEqual([[], []]);
    const rest = sequence.drop(1);
    expect([await rest.toArray(), await rest.toArray()]).toEqual([[2], [2]]);
  });

  it('answers overlapping calls of next in order', async () => {
    const iterator = batches([1], [2, 3]).sequence[Symbol.asyncIterator]();
    const results = await Promise.all([1, 2, 3, 4, 5].map(() => iterator.next()));
    expect(results.map(({ value }) => value)).toEqual([1, 2, 3, undefined, undefined]);
  });

  it('can be stopped while it waits for a source that never answers', async () => {
    const close = vi.fn();
    const iterator = fromBatches(() => ({ next: () => new Promise(() => {}), close }))[Symbol.asyncIterator]();
    const waiting = iterator.next();
    await iterator.return();
    expect((await waiting).done).toBe(true);
    expect(close).toHaveBeenCalledOnce();
  });

  it('asks a source for nothing more once a callback has aborted', async () => {
    const { sequence, events } = batches([1], [2]);
    const controller = new AbortController();
    const reading = sequence.filter(() => controller.abort()).toArray({ signal: controller.signal });
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
    expect(events).toEqual(['next', 'close']);
  });

  it('flattens arrays, generators, streams, sequences and promises of them', async () => {
    const inner = batches([5], [6]);
    const kinds = [[1], [], new Set([2]).values(), Readable.from([3, 4]), inner.sequence, Promise.resolve([7])];
    const flat = fromIterable(kinds.keys()).flatMap((i) => kinds[i]);
    expect(await flat.toArray()).toEqual([1, 2, 3, 4, 5, 6, 7]);
    expect(inner.events).toEqual(['next', 'next', 'next', 'close']);
  });

  it('closes both the inner and the outer source of a flatMap', async () => {
    const events = [];
    function* letters() {
      try {
        yield* 'abc';
      } finally {
        events.push('inner');
      }
    }
    const outer = batches([1, 2]);
    expect(await outer.sequence.flatMap(letters).take(4).toArray()).toEqual([...'abca']);
    expect([events, outer.events]).toEqual([
      ['inner', 'inner'],
      ['next', 'close'],
    ]);
  });

  it('reduces and visits one item at a time, with or without promises', async () => {
    const numbers = fromIterable([1, 2, 3]);
    expect(await numbers.reduce((sum, n) => (n === 2 ? turn(sum + n) : sum + n), 10)).toBe(16);
    expect(await numbers.take(0).reduce((sum, n) => sum + n, 10)).toBe(10);
    const events = [];
    await numbers.forEach(async (n) => events.push(n) && events.push(await turn(-n)));
    expect(events).toEqual([1, -1, 2, -2, 3, -3]);
  });

  it('sends a batch when it is full or has waited, and leaves no timer', async () => {
    vi.useFakeTimers();
    const read = [];
    let sink;
    const source = fromCallback((given) => void (sink = given));
    const done = source.batch({ size: 3, wait: '1s' }).forEach((batch) => read.push(batch));
    await vi.advanceTimersByTimeAsync(5000);
    sink.push(1);
    await vi.advanceTimersByTimeAsync(999);
    sink.push(2);
    expect(read).toEqual([]);
    await vi.advanceTimersByTimeAsync(0);
    await vi.advanceTimersByTimeAsync(1);
    expect(read).toEqual([[1, 2]]);
    for (const n of [3, 4, 5, 6]) sink.push(n);
    await vi.advanceTimersByTimeAsync(0);
    sink.end();
    await done;
    expect([read, vi.getTimerCount()]).toEqual([[[1, 2], [3, 4, 5], [6]], 0]);
  });

  it('gives the results of mapAsync as they finish when order does not matter', async () => {
    const finish = {};
    const call = (name) => new Promise((resolve) => (finish[name] = () => resolve(name)));
    const reading = fromIterable([...'abc'])
      .mapAsync(call, { concurrency: 2, ordered: false })
      .toArray();
    for (const name of 'bca') {
      await turn();
      finish[name]();
    }
    expect(await reading).toEqual([...'bca']);
  });

  it('aborts the calls of mapAsync that are still running when the reader stops', async () => {
    const signals = [];
    const call = (n, { signal }) => (signals.push(signal), n === 1 ? n : new Promise(() => {}));
    await fromIterable([1, 2, 3, 4]).mapAsync(call, { concurrency: 3 }).take(1).toArray();
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, true, true]);
  });

  it.each(['map', 'filter', 'takeWhile'])('refuses a promise from the callback of %s', async (name) => {
    const reading = fromIterable([1])[name](() => Promise.reject(new Error('unseen')));
    await expect(reading.toArray()).rejects.toMatchObject({ code: 'WEIR_UNEXPECTED_PROMISE' });
  });

  it.each([
    [(s) => s.take(-1), "take's count is -1"],
    [(s) => s.drop(1.5), "drop's count is 1.5"],
    [(s) => s.map('name'), `map's callback is "name"`],
    [(s) => s.batch(10), "batch's argument is 10"],
    [(s) => s.batch({ size: 0 }), "batch's size is 0"],
    [(s) => s.mapAsync(String, { concurrency: NaN }), "mapAsync's concurrency is NaN"],
    [(s) => s.mapAsync(String, 10), 'mapAsync() got a number for its options'],
    [
      (s) => s.mapAsync(String, { concurency: 10 }),
      'mapAsync() has no option "concurency". Did you mean concurrency? It takes { concurrency, ordered }',
    ],
    [(s) => s.batch({ size: 2, time: 10 }), 'batch() has no option "time"'],
    [(s) => s.toArray({ signal: new AbortController() }), "toArray's signal is of type object"],
    [(s) => s.forEach(String, new AbortController().signal), 'forEach() got a signal for its options'],
    [(s) => s.flatMap(() => 'text').toArray(), `What flatMap's callback returned is "text"`],
  ])('names a bad argument (%#)', async (use, message) => {
    await expect(async () => use(fromIterable([1]))).rejects.toThrow(`WEIR_BAD_ARGUMENT: ${message}.`);
  });
});
