import { describe, expect, it, vi } from 'vitest';
import { json, tumbling } from 'weir-streams';
import { z } from 'zod';
import { eventually, gates, output, run } from './fixture.js';
import { serdes, sourceThroughKills } from './sources.js';

const page = (cursor, ...values) => ({ records: values.map((value) => ({ key: 'k', value })), cursor });
const source = (fetch, more) => (_, builder) => builder.source('feed', { ...serdes, fetch, ...more });
const values = async (pairs) => (await pairs()).map(([, value]) => value);
const never = () => new Promise(() => {});

describe('a source', () => {
  sourceThroughKills(() => ({ instances: 2 }));

  it('commits a page while the next fetch hangs, and aborts that at the stop', async () => {
    const fetch = vi.fn((cursor) => (cursor === undefined ? page({ after: 'b' }, 'a', 'b') : never()));
    const { app, pairs } = await run(source(fetch));
    await eventually(async () => expect(await values(pairs)).toEqual(['a', 'b']));
    await app.stop();
    expect(fetch.mock.calls.map(([cursor, { signal }]) => [cursor, signal.aborted])).toEqual([
      [undefined, false],
      [{ after: 'b' }, true],
    ]);
  });

  it('tries again with the same cursor after a throw, a rejection and a timeout', async () => {
    const answers = [() => JSON.parse('{'), async () => JSON.parse('{'), never, () => page(8, 'a')];
    const fetch = vi.fn(() => answers.shift()?.() ?? page(8));
    const { pairs } = await run(source(fetch, { start: 7, timeout: 50, interval: '1h' }));
    await eventually(async () => expect(await values(pairs)).toEqual(['a']));
    expect(fetch.mock.calls.map(([cursor]) => cursor)).toEqual([7, 7, 7, 7, 8]);
  });

  it('rests after an empty page, and stamps records with the time of day unless they have their own', async () => {
    const records = [
      { key: 'a', value: 1 },
      { key: 'b', value: 2, timestamp: 3_700_000 },
    ];
    const fetch = vi.fn((n) => ({ records: n === 1 ? records : [], cursor: n + 1 }));
    const { app, triples } = await run(source(fetch, { start: 0, interval: '1h' }), { now: 0 });
    await app.advance('59m');
    expect(fetch).toHaveBeenCalledTimes(1);
    await app.advance('1m');
    await eventually(async () => expect((await triples()).join(' ')).toBe('a,1,3600000 b,2,3700000'));
    expect(fetch).toHaveBeenCalledTimes(3);
  });

  it('is polled by one task, and does not keep send waiting, when it is merged with a wider topic', async () => {
    const cursors = [];
    const fetch = (n) => (cursors.push(n), { ...page(n + 1, n), wait: 1 });
    const merged = (stream, builder) => stream.merge(source(fetch, { start: 0 })(stream, builder));
    const { send, pairs } = await run(merged, { partitions: 3 });
    await send(['a', 'sent'], ['b', 'sent'], ['c', 'sent']);
    expect((await values(pairs)).filter((value) => value === 'sent')).toHaveLength(3);
    expect(cursors).toEqual(cursors.map((_, i) => i));
  });

  it('stops fetching while its records are not being read', async () => {
    const { wait, open, started } = gates();
    let [fetched, read] = [0, 0];
    const fetch = (n) => (n < 40 ? page(n + 1, ...Array(1000).fill((fetched += 1000))) : page(n));
    let lead = 0;
    const slow = () => ((lead = Math.max(lead, fetched - read)), ++read === 1 ? wait('first') : undefined);
    await run((_, builder) => void source(fetch, { start: 0 })(_, builder).forEach(slow));
    await started('first');
    open.get('first').resolve();
    await eventually(() => expect(read).toBe(40_000));
    expect(lead).toBeLessThanOrEqual(11_000);
  });

  it('skips, if told to, a record that cannot be written or is invalid, and keeps the rest of its page', async () => {
    const fetch = (n) => (n ? never() : page(1, 1, 10n, undefined, 'two', 3));
    const { pairs } = await run(source(fetch, { value: json(z.number()) }), { onError: 'skip' });
    await eventually(async () => expect(await values(pairs)).toEqual([1, 3]));
  });

  it.each([
    [undefined, 'WEIR_BAD_PAGE'],
    [{ items: [] }, 'WEIR_BAD_PAGE'],
    [{ records: ['a'], cursor: 1 }, 'WEIR_BAD_PAGE'],
    [page(new Map(), 1), 'WEIR_CANNOT_SERIALIZE'],
  ])('fails at %j', async (answer, code) => {
    await eventually(() => expect(run(source(() => answer)).then(({ send }) => send())).rejects.toThrow(code));
  });
});

it('keeps the cursor of a source whose fetch changes it in place', async () => {
  const fetch = (cursor) => ({ records: cursor.page < 3 ? [{ key: 'k', value: cursor.page++ }] : [], cursor });
  const start = { page: 0 };
  const { pairs } = await run((_, builder) => builder.source('feed', { ...serdes, fetch, start, interval: 20 }));
  await eventually(async () => expect((await pairs()).join(' ')).toBe('k,0 k,1 k,2'));
  expect(start).toEqual({ page: 0 });
});

it('refuses a first cursor that is not JSON when the topology is built', async () => {
  const define = (_, builder) => builder.source('feed', { ...serdes, fetch() {}, start: new Map() });
  await expect(run(define)).rejects.toThrow(/^WEIR_BAD_TOPOLOGY: The option start of source "feed"/);
});

it("keeps a window open while a source's records wait upstream of it, but closes other windows", async () => {
  const { wait, open, started } = gates();
  const idleCount = (stream, name) =>
    stream
      .groupBy(() => name)
      .windowedBy(tumbling(100, { closeAfterIdle: '1s' }))
      .count({ name, emit: 'close' })
      .toStream()
      .selectKey(() => name);
  let served = 1;
  const fetch = (n) => ({
    records: n < served ? [{ key: 'k', value: n, timestamp: n }] : [],
    cursor: Math.min(n + 1, served),
  });
  const { app, send, pairs } = await run((stream, builder) => {
    const feed = builder.source('feed', { ...serdes, fetch, start: 0, interval: 20 });
    idleCount(
      feed.mapAsync((n) => (n === 1 ? wait('second') : n)),
      'fed',
    ).to(output);
    return idleCount(stream, 'sent');
  });
  await send(['a', 1]);
  await eventually(() => expect(app.status.nodes.find(({ name }) => name === 'fed').in).toBe(1));
  served = 2;
  await started('second');
  const advanced = app.advance('1m');
  await eventually(async () => expect(await pairs()).toContainEqual(['sent', 1]));
  open.get('second').resolve(1);
  await advanced;
  await eventually(async () => (await app.advance('1m'), expect(await pairs()).toHaveLength(2)));
  expect(Object.fromEntries(await pairs())).toEqual({ sent: 1, fed: 2 });
});
