import { expect, test } from 'vitest';
import { GridIds } from '../../../src/operators/distinct/grid-ids.js';
import { Journal } from '../../../src/state/journal.js';
import { at, commit, drain, scratch } from '../../state/scratch-storage.js';

const layout = { fromChangelog: (row, store) => new GridIds(store).restore(row) };
const ids = Array.from({ length: 400 }, (_, i) => `\xff${i}`.padEnd(i, 'x'));

async function open() {
  const storage = await scratch().open();
  const [local, journal] = [storage.store('s', 0, layout), new Journal()];
  return { storage, local, journal, store: local.acquire(journal) };
}

function expire(grid, upTo) {
  while (grid.earliest <= upTo) grid.deleteWhile(undefined, undefined, 0);
}

test('the ids of a window go with it, over many pages, and leave nothing in the index', async () => {
  const { storage, local, journal, store } = await open();
  const grid = new GridIds(store, journal);
  for (const id of ids) for (const start of [20, 10]) expect(grid.add('k', start, id, 1, 1)).toBe(0);
  await commit(storage, local);
  journal.clear();

  expire(grid, 20);
  journal.rollBack();
  expect(grid.earliest).toBe(10);
  expire(grid, 10);
  expect(await drain(store.scan({}))).toHaveLength(ids.length);
  expect(ids.filter((id) => grid.add('k', 20, id, 2, 1) !== 1)).toEqual([]);
  expire(grid, 20);
  expect([await drain(store.scan({})), await drain(store.index.scan({}))]).toEqual([[], []]);
});

test("a standby's index forgets the windows that have expired, but for the last", async () => {
  const [active, standby] = [await open(), await open()];
  const grid = new GridIds(active.store, active.journal);
  for (let start = 1; start <= 5; start++) {
    for (const id of ids) grid.add('k', start, id, 1, 1);
    expire(grid, start - 2);
    await standby.local.restore(await commit(active.storage, active.local, start), at(start));
  }
  const restored = new GridIds(standby.store, standby.journal);
  expect(restored.earliest).toBe(3);
  expire(restored, 4);
  expect(await drain(standby.store.scan({}))).toHaveLength(ids.length);
  expire(restored, 5);
  expect([await drain(standby.store.scan({})), await drain(standby.store.index.scan({}))]).toEqual([[], []]);
});

test('an id that gains a name keeps its one place in the index, also on a standby', async () => {
  const [active, standby] = [await open(), await open()];
  const grid = new GridIds(active.store, active.journal);
  const indexes = [];
  for (const [offset, names, before] of [
    [1, 0b001, 0b000],
    [2, 0b101, 0b001],
    [3, 0b010, 0b101],
  ]) {
    expect(grid.add('k', 10, 'id', names, 1)).toBe(before);
    await standby.local.restore(await commit(active.storage, active.local, offset), at(offset));
    indexes.push(await drain(active.store.index.scan({})), await drain(standby.store.index.scan({})));
  }
  expect(indexes).toEqual(indexes.map(() => indexes[0]));
  expect(new GridIds(standby.store, standby.journal).add('k', 10, 'id', 0b001, 1)).toBe(0b111);
});
