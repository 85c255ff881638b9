import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CHANGELOG, keys, openCounter, words } from './counter.js';

const TOMBSTONE_MS = 90_000;
const rebuilds = ({ warnings }) => warnings.filter((line) => line.startsWith('Rebuilding'));

function edit(path, change) {
  writeFileSync(path, change(readFileSync(path)));
}
const editIdentity = (slot, fields) =>
  edit(join(slot, 'slot.json'), (text) => JSON.stringify({ ...JSON.parse(text), ...fields }));
const filesOf = (slot, pattern) =>
  readdirSync(join(slot, 'data')).flatMap((name) => (pattern.test(name) ? join(slot, 'data', name) : []));

async function withDirectory(options = {}) {
  const bench = await openCounter({ options }, { 'delete.retention.ms': String(TOMBSTONE_MS) });
  const a = await bench.start('a');
  await bench.count(keys(20));
  await bench.count(keys(10));
  await bench.world.end(a, 'stop');
  return { ...bench, slot: bench.world.directory('a') };
}

/** Opening a database turns its write-ahead log into a table. */
async function makeTable({ world, start, slot }) {
  await world.end(await start('a'), 'stop');
  return filesOf(slot, /\.ldb$/)[0];
}

/** Meanwhile a key is deleted, and its tombstone compacted away. */
async function outliveTombstone({ world, time, count }) {
  await count(['key-0'], 'delete');
  await time.pass(TOMBSTONE_MS + 1000);
  world.cluster.compact(CHANGELOG);
}

const HARMS = {
  'is from another cluster': [
    /because it is from another cluster/,
    async ({ slot }) => {
      const other = await openCounter();
      const there = await other.start('a');
      await other.count(keys(5));
      await other.world.end(there, 'stop');
      rmSync(slot, { recursive: true });
      cpSync(other.world.directory('a'), slot, { recursive: true });
    },
  ],
  'is from another application': [
    /belongs to the application "other"/,
    ({ slot }) => editIdentity(slot, { appId: 'other' }),
  ],
  "is older than the changelog's tombstones": [
    /older than its topic's tombstones/,
    async (bench) => {
      const b = await bench.start('b');
      await outliveTombstone(bench);
      await bench.world.end(b, 'stop');
    },
  ],
  'was left by a power cut': [
    /the machine went down/,
    ({ slot }) => editIdentity(slot, { state: 'open', boot: { id: 'an earlier boot', at: 0 } }),
  ],
  'has lost its identity': [
    /slot.json is missing or unreadable/,
    ({ slot }) => edit(join(slot, 'slot.json'), () => '{'),
  ],
  'has lost a file': [/a file of its database is missing/, ({ slot }) => rmSync(filesOf(slot, /CURRENT/)[0])],
  'has a flipped byte in its write-ahead log': [
    /has lost some writes/,
    ({ slot }) => edit(filesOf(slot, /\.log$/)[0], (bytes) => ((bytes[40] ^= 1), bytes)),
  ],
  'has a table that was cut short': [/damaged/, async (bench) => truncateSync(await makeTable(bench), 100)],
  'has a flipped byte in a value': [
    /damaged/,
    async (bench) => edit(await makeTable(bench), (bytes) => ((bytes[bytes.indexOf('key-0') + 18] ^= 1), bytes)),
  ],
};

describe('a state directory', () => {
  it.each(Object.keys(HARMS))('is rebuilt, with one line that says why, if it %s', async (name) => {
    const [why, harm] = HARMS[name];
    const bench = await withDirectory();
    await harm(bench);
    const a = await bench.start('a');
    await bench.expectExact();
    expect(rebuilds(a)).toEqual([expect.stringMatching(why)]);

    await bench.world.end(a, 'stop');
    expect((await bench.start('a')).warnings).toEqual([]);
  });

  it.each([
    [
      'recreated',
      ({ world, changelog }) => world.log.deleteTopics([CHANGELOG]).then(() => world.log.createTopics([changelog])),
    ],
    ['emptied', ({ world }) => world.log.deleteRecords([{ topic: CHANGELOG, partition: 0, offset: 32 }])],
  ])('is rebuilt once it is accepted that its changelog was %s', async (_, harm) => {
    const bench = await withDirectory();
    await harm(bench);
    bench.model.store.clear();
    const a = await bench.start('a', { acceptChanges: [`${CHANGELOG}.loss-1`] });
    await bench.expectExact();
    expect(rebuilds(a)).toEqual([expect.stringMatching(/its topic has been recreated or emptied/)]);
  });

  it.each([
    ['a standby', 'before fetch'],
    ['a standby', 'after fetch'],
    ['an active task', 'after commit'],
  ])('is rebuilt if it held %s and was frozen %s for longer than tombstones last', async (role, step) => {
    const bench = await withDirectory({ standbys: 1 });
    const { world, time, start, send, expectExact } = bench;
    const [a, b] = [await start('a'), await start('b')];
    await time.until(() => b.app.counters.restoredRecords === 30 && a.tasks().length === 1);
    const [sleeper, other] = role === 'a standby' ? [b, a] : [a, b];
    const frozen = sleeper.at(step, () => sleeper.freeze());
    await send(['key-1']);
    await time.finish(frozen);
    await outliveTombstone(bench);
    sleeper.thaw(1000);
    await time.pass(5000);
    await world.end(other, 'stop');
    await expectExact();
    expect(rebuilds(sleeper)).toEqual([expect.stringMatching(/older than its topic's tombstones/)]);
  });

  it('stops the instance when its disk is full, with nothing lost', async () => {
    const { time, slot, start, send, expectExact } = await withDirectory();
    const a = await start('a');
    a.diskError = new Error('IO error: 000003.log: No space left on device');
    await send(keys(5));
    await time.until(() => a.ended);
    expect(a.failure.code).toBe('WEIR_DISK_FAILED');
    expect(a.failure.message).toContain(
      `${JSON.stringify(join(slot, 'data'))}: IO error: 000003.log: No space left on device`,
    );
    await start('a');
    await expectExact();
  });
});

describe('input that was deleted before it was read', () => {
  async function withGap() {
    const bench = await withDirectory();
    await bench.world.send([{ topic: words, key: 'lost', value: 'add' }]);
    await bench.world.log.deleteRecords([{ topic: 'words', partition: 0, offset: 31 }]);
    return bench;
  }

  it('is an error that names the place and the policies', async () => {
    const { start } = await withGap();
    await expect(start('a')).rejects.toThrow(
      /^WEIR_OFFSET_OUT_OF_RANGE: topic "words" partition 0 was read up to offset 30, but now runs from 31 to 31.*offsetReset/,
    );
  });

  it.each(['earliest', 'latest'])('is passed over, with a warning, under the policy %s', async (offsetReset) => {
    const { world, start, send, expectExact } = await withGap();
    if (offsetReset === 'earliest') await send(['key-0']);
    else await world.send([{ topic: words, key: 'key-0', value: 'add' }]);
    const a = await start('a', { offsetReset });
    await expectExact();
    expect(a.warnings).toEqual([expect.stringMatching(/outside the topic/)]);
  });

  it('is an error for an instance that is running, too', async () => {
    const { world, time, start } = await withDirectory();
    const a = await start('a');
    a.freeze();
    await world.send([{ topic: words, key: 'lost', value: 'add' }]);
    await world.log.deleteRecords([{ topic: 'words', partition: 0, offset: 31 }]);
    a.thaw();
    await time.until(() => a.ended);
    expect(a.failure.code).toBe('WEIR_OFFSET_OUT_OF_RANGE');
  });
});
