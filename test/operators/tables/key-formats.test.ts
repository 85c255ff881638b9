import { describe, expect, it } from 'vitest';
import { defineTopology, int32, json, keyValueStore, safeInt64, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';

const narrow = topic('narrow', { key: int32(), value: string() });
const wide = topic('wide', { key: safeInt64(), value: string() });
const counts = keyValueStore('counts', { key: safeInt64(), value: safeInt64() });
const keys = Array.from({ length: 20 }, (_, key) => key);
const records = keys.map((key) => ({ key, value: 'x' }));

const start = (define) => testApp(defineTopology('app', define), { partitions: 4 });
const found = (app, store) => Promise.all(keys.map((key) => app.store(store).get(key)));

describe('a key that gets other bytes goes to the partition of those', () => {
  it('for an aggregate', async () => {
    await using app = await start((builder) => {
      builder.stream(narrow).groupByKey({ key: safeInt64() }).count({ name: 'counts' }).store(counts);
    });
    await app.send(narrow, records);
    expect(await found(app, counts)).toEqual(keys.map(() => 1));
  });

  it('for a table', async () => {
    const rows = keyValueStore('rows', { key: safeInt64(), value: string() });
    await using app = await start((builder) => {
      builder.stream(narrow).toTable({ name: 'rows', key: safeInt64() }).store(rows);
    });
    await app.send(narrow, records);
    expect(await found(app, rows)).toEqual(keys.map(() => 'x'));
  });

  it('after a merge with a stream of another format', async () => {
    await using app = await start((builder) => {
      const both = builder.stream(narrow).merge(builder.stream(wide));
      both.groupByKey({ key: safeInt64() }).count({ name: 'counts' }).store(counts);
    });
    await app.send(narrow, records);
    await app.send(wide, records);
    expect(await found(app, counts)).toEqual(keys.map(() => 2));
  });
});

it('refuses to copy a table into a store whose keys have other bytes', async () => {
  const copy = keyValueStore('copy', { key: safeInt64(), value: json() });
  const starting = async () => start((builder) => void builder.table(narrow, { name: 'rows' }).store(copy));
  await expect(starting()).rejects.toThrow(`"copy", whose keys are int64. The table's are int32`);
});
