import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { paginate } from '../../src/pull/index.js';
import { paginateOn } from '../../src/pull/paginate.js';

const PAGES = [['a', 'b'], [], ['c'], ['d', 'e']];
const page = (n) => ({ items: PAGES[n], cursor: n + 1 < PAGES.length ? n + 1 : null });
const idOf = (item) => item;

function instantClock() {
  const waits = [];
  return { waits, soon: setImmediate, after: (ms, fire) => (waits.push(ms), queueMicrotask(fire), () => {}) };
}
const read = (fetch, options, clock = instantClock()) => paginateOn(clock, fetch, { start: 0, ...options }).toArray();
const down = () => Promise.reject(new Error('503'));

describe('paginate', () => {
  it('fetches a page only when it is needed, and goes on past an empty one', async () => {
    const fetch = vi.fn(async (n = 0) => page(n));
    expect(await paginate(fetch).take(3).toArray()).toEqual([...'abc']);
    expect(fetch.mock.calls.map(([cursor]) => cursor)).toEqual([undefined, 1, 2]);
  });

  it('doubles its wait up to a ceiling, and starts again for each page', async () => {
    const clock = instantClock();
    const failures = [4, 0, 1, 0];
    const fetch = (n) => (failures[n]-- > 0 ? down() : page(n));
    expect(await read(fetch, { backoff: '5s' }, clock)).toEqual([...'abcde']);
    expect(clock.waits).toEqual([5000, 10_000, 20_000, 30_000, 5000]);
  });

  it('gives every item once, whatever errors and stale pages come within the retries', async () => {
    const faults = fc.array(fc.constantFrom('reject', 'throw', 'stale'), { maxLength: 3 });
    const property = fc.asyncProperty(fc.tuple(faults, faults, faults), async (plan) => {
      const left = [[], ...plan.map((list) => [...list])];
      const fetch = (n) => {
        const fault = left[n].shift();
        if (fault === 'throw') throw new Error('no route');
        return fault === 'reject' ? down() : page(fault ? 0 : n);
      };
      expect(await read(fetch, { idOf, retries: 3 })).toEqual([...'abcde']);
    });
    await fc.assert(property, { seed: 6 });
  });

  it('fails with the page and the cause when the retries run out', async () => {
    const fetch = vi.fn((n) => (n === 2 ? down() : page(n)));
    await expect(read(fetch, { retries: 2 })).rejects.toMatchObject({
      message: expect.stringContaining(`WEIR_PAGE_FAILED: paginate's page at "2" failed after 2 retries: 503.`),
      cause: { message: '503' },
    });
    expect(fetch).toHaveBeenCalledTimes(5);
    await expect(read((n) => page(n === 2 ? 0 : n), { idOf })).rejects.toThrow(/WEIR_PAGE_REPEATED.*the item "a"/);
  });

  it('skips a page when told to', async () => {
    const stale = (n) => (n === 2 ? { items: ['a'], cursor: 3 } : page(n));
    const broken = (n) => (n === 2 ? down() : page(n));
    expect(await read(stale, { idOf, skip: true })).toEqual([...'abde']);
    expect(await read(broken, { skip: (n) => n + 1 })).toEqual([...'abde']);
    expect(await read(broken, { skip: () => null })).toEqual([...'ab']);
  });

  it('does not skip to nowhere, or in a circle', async () => {
    await expect(read(down, { skip: true })).rejects.toThrow('give skip a function');
    await expect(read(() => page(0), { idOf, skip: true })).rejects.toThrow('give skip a function');
    let calls = 0;
    const stale = () => ({ items: ['a'], cursor: ++calls < 100 ? { after: 'a' } : null });
    await expect(read(stale, { idOf, skip: true })).rejects.toThrow('give skip a function');
  });

  it('forgets old ids', async () => {
    const ids = [0, 1, 2, 3, 4, 5, 0];
    const fetch = (n) => ({ items: [ids[n]], cursor: n < 6 ? n + 1 : null });
    expect(await read(fetch, { idOf, remember: 2 })).toEqual(ids);
    await expect(read(fetch, { idOf, remember: 6 })).rejects.toThrow('WEIR_PAGE_REPEATED');
  });

  it('aborts the fetch in flight, and a backoff, when the reader stops', async () => {
    const signals = [];
    const hanging = paginate((_, { signal }) => new Promise(() => signals.push(signal)))[Symbol.asyncIterator]();
    void hanging.next();
    await hanging.return();
    expect(signals.map(({ aborted }) => aborted)).toEqual([true]);

    const cancel = vi.fn();
    const controller = new AbortController();
    const clock = { after: () => (queueMicrotask(() => controller.abort()), cancel) };
    await expect(read(down, { signal: controller.signal }, clock)).rejects.toMatchObject({ name: 'AbortError' });
    expect(cancel).toHaveBeenCalledOnce();
  });

  it('lets a timeout stop endless empty pages', async () => {
    const empty = paginate(() => ({ items: [], cursor: 1 }), { signal: AbortSignal.timeout(5) });
    await expect(empty.toArray()).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it.each([[undefined], [['a']], [{ records: [] }]])('does not retry %j, which is no page', async (answer) => {
    const fetch = vi.fn(() => answer);
    await expect(read(fetch)).rejects.toMatchObject({ code: 'WEIR_BAD_PAGE' });
    expect(fetch).toHaveBeenCalledOnce();
  });

  it('refuses an id that is missing, which would make every page a repeat', async () => {
    await expect(read(page, { idOf: (item) => item.id })).rejects.toThrow('what idOf returned is undefined');
  });
});

it('ends at an empty cursor, as some services give for the last page', async () => {
  const pages = paginate((cursor) => (cursor ? { items: [2], cursor: '' } : { items: [1], cursor: 'second' }));
  expect(await pages.take(5).toArray()).toEqual([1, 2]);
});
