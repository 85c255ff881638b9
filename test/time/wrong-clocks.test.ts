import { describe, expect, it, vi } from 'vitest';
import { defineTopology, session, tumbling } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { DAY, event, events, HOUR, MINUTE, NOW, out, range, report, SECOND, START, start } from './fixture.js';

const byMinute = (builder) =>
  report(
    builder
      .stream(events)
      .groupBy(() => 'all')
      .windowedBy(tumbling('1m'))
      .count({ name: 'n' }),
  );
const total = async (app) => Object.values(await app.latest()).reduce((a, b) => a + b);

describe.each([
  ['the wall clock', NOW - 20 * MINUTE, (at) => ({ ...event('k', NOW + 50 * MINUTE), timestamp: at }), 3],
  ['its Kafka timestamp', START, (at) => ({ ...event('k', at + 50 * MINUTE), timestamp: at }), 3],
  ['the records after it', START, (at) => event('k', at + 50 * MINUTE), 1000],
])('a record that is far ahead of %s', (what, from, wrong, followers) => {
  const good = range(100 + followers, (i) => event('k', from + i * SECOND));
  const input = good.toSpliced(100, 0, wrong(from + 100 * SECOND));

  it('is counted, and makes no other late', async () => {
    const app = await start(byMinute, { partitions: 2 });
    await app.send(events, input);
    expect(await total(app)).toBe(input.length);
    expect(app.warnings).toEqual([expect.stringMatching(`maxTimeAhead .* ahead of ${what}`)]);
  });

  it('expires no row', async () => {
    const app = await start((builder) => builder.stream(events).groupByKey().count({ name: 'n', ttl: '30m' }).to(out));
    await app.send(events, input);
    expect(await app.values()).toEqual(range(input.length, (i) => i + 1));
  });

  it("ends no table's history", async () => {
    const app = await start((builder) => builder.table(events, { name: 't', history: '10m' }).to(out));
    await app.send(events, input);
    await app.crash({ wipeState: true });
    await app.send(events, [event('k', good.at(-1).value.at + 1)]);
    expect((await app.values()).length).toBe(input.length + 1);
  });

  it('is closed by the end of the input, which makes no later input late', async () => {
    const app = await start((b) =>
      report(b.stream(events).groupByKey().windowedBy(tumbling('1m')).count({ name: 'n', emit: 'close' })),
    );
    await app.send(events, input);
    await app.finish();
    expect(await total(app)).toBe(input.length);
    await app.crash();
    await app.send(
      events,
      range(10, (i) => event('k', good.at(-1).value.at + 2 * MINUTE + i)),
    );
    await app.finish();
    expect(await total(app)).toBe(input.length + 10);
    expect(new Set((await app.rows()).map(([key]) => key)).size).toBe((await app.rows()).length);
  });
});

it('moves no time for a record that is skipped', async () => {
  const refuse = (value) => (value.bad ? JSON.parse('{') : value);
  const app = await start(
    (builder) => builder.stream(events).mapValues(refuse).groupByKey().count({ name: 'n', ttl: '30m' }).to(out),
    { onError: 'skip' },
  );
  await app.send(events, [
    event('a', START),
    event('b', START + 2 * HOUR, { bad: true }),
    ...range(3, (i) => event('a', START + i)),
  ]);
  expect(await app.values()).toEqual([1, 2, 3, 4]);
});

it("keeps a record that is years ahead in weir's own topics, and runs on", async () => {
  const app = await start((builder) => {
    const counts = builder
      .stream(events)
      .groupBy(({ user }) => user)
      .count({ name: 'n', ttl: '1d' });
    counts
      .toStream()
      .filter((_, user) => user === 'good')
      .to(out);
  });
  await app.send(events, [event('a', NOW, { user: 'good' }), event('b', NOW + 3650 * DAY, { user: 'bad' })]);
  await app.crash();
  await app.send(events, [event('c', NOW, { user: 'good' })]);
  expect(await app.values()).toEqual([1, 2]);
});

it('does not let closeAfterIdle follow a record that is ahead', async () => {
  const windows = session('1m', { closeAfterIdle: '2m' });
  const app = await start((b) =>
    report(b.stream(events).groupByKey().windowedBy(windows).count({ name: 'n', emit: 'close' })),
  );
  await app.send(events, [event('a', NOW), event('b', NOW + 50 * MINUTE)]);
  for (const minutes of [3, 6]) {
    await app.advance('3m');
    await app.send(events, [event('a', NOW + minutes * MINUTE)]);
  }
  expect(await app.values()).toEqual([1, 1]);
});

it('names the setting if all records are ahead', async () => {
  const app = await start(byMinute);
  await app.send(
    events,
    range(30, (i) => event('k', NOW + 10 * MINUTE + i)),
  );
  expect(app.warnings.at(-1)).toMatch(/^All of a partition's records .*maxTimeAhead/);
});

it('refuses microseconds in an output, as a broker does', async () => {
  const app = await start(byMinute);
  await expect(app.send(events, [event('k', NOW * 1000)])).rejects.toThrow(/WEIR_BAD_TIMESTAMP.*in milliseconds/);
});

it('says so if timestamps are in seconds', async () => {
  const app = await start(byMinute);
  await expect(app.send(events, [event('k', START / 1000)])).rejects.toThrow(/In seconds it would be "2020-08-26/);
});

it('tells a test how to move its clock', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
  await using app = await testApp(
    defineTopology('t', (builder) => void byMinute(builder)),
    { now: NOW },
  );
  await app.send(events, [event('k', NOW + 10 * MINUTE)]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/moves no time.*app\.advance\(\)/), expect.anything()]]);
  warn.mockRestore();
  await expect(app.send(events, [{ ...event('k', NOW), timestamp: NOW + DAY }])).rejects.toThrow('app.advance()');
});
