import { describe, expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, string, topic } from 'weir-streams';
import { HARMS, repair } from '../../faults/losses.js';
import { changelogOf, World } from '../../faults/simulation/world.js';

const DAY = 86_400_000;
const HISTORY = 100;
const CHANGELOG = changelogOf('prices');
const [changes, asks, answers] = ['changes', 'asks', 'answers'].map((name) =>
  topic(name, { key: string(), value: json() }),
);
const topology = defineTopology('app', (builder) => {
  builder
    .stream(asks)
    .leftJoin(builder.table(changes, { name: 'prices', history: HISTORY }), (at, price) => [at, price ?? 'none'])
    .to(answers);
});

/** Every seventh is a delete, and every fifth comes after the next. */
const versionsFrom = (from: number, length: number) =>
  Array.from({ length }, (_, i) => ({
    topic: changes,
    key: `k${i % 4}`,
    value: i % 7 === 6 ? null : from + i,
    timestamp: from + i - (i % 5 === 4 && i > 4 ? 6 : 0),
  }));

function open() {
  const world = new World({ topology, options: { partitions: 2 } });
  onTestFinished(() => world.close());
  const all = [];
  async function run(machine: string, records = []) {
    const process = world.start(machine);
    await world.time.finish(process.app.ready());
    for (let i = 0; i < records.length; i += 25) {
      await world.send(records.slice(i, i + 25));
      await world.catchUp(process);
    }
    await world.catchUp(process);
    await world.end(process, 'stop');
    expect(process.failure).toBeUndefined();
  }
  return {
    world,
    all,
    run,
    change: (machine, records) => (all.push(...records), run(machine, records)),
    /** For long enough that every tombstone goes too. */
    async compact() {
      await world.time.pass(3 * DAY);
      world.cluster.compact(CHANGELOG);
    },
    /** Asks an empty disk for every key at every time of the history. */
    async expectHistory() {
      const now = Math.max(...all.map(({ timestamp }) => timestamp));
      const times = Array.from({ length: HISTORY }, (_, i) => now - HISTORY + 1 + i);
      const asked = times.flatMap((at) =>
        [0, 1, 2, 3].map((i) => ({ topic: asks, key: `k${i}`, value: at, timestamp: at })),
      );
      await world.send(asked);
      await run('empty');
      const sorted = all.toSorted((a, b) => a.timestamp - b.timestamp);
      const priceOf = (key, at) => sorted.findLast((one) => one.key === key && one.timestamp <= at)?.value ?? 'none';
      expect((await world.read(answers)).map(({ key, value }) => `${key} ${value}`).sort()).toEqual(
        asked.map(({ key, value: at }) => `${key} ${at},${priceOf(key, at)}`).sort(),
      );
    },
  };
}

describe('the history of a versioned store', () => {
  it.each([
    ['from 1970', () => 1000],
    ['of now, and then stopped for days', (world) => world.time.now() - 1000],
  ])('outlasts compaction, with versions %s', async (_, from) => {
    const { world, change, compact, expectHistory } = open();
    await change('a', versionsFrom(from(world), 252));
    await compact();
    await expectHistory();
  });

  it('leaves no more in the changelog than it needs, however often it is restored', async () => {
    const { world, change, compact, expectHistory } = open();
    for (let round = 0; round < 5; round++) await change(`disk ${round}`, versionsFrom(1000 + 200 * round, 200));
    await compact();
    expect((await world.readBytes(CHANGELOG)).length).toBeLessThan(HISTORY + 20);
    await expectHistory();
  });

  it('gets its copies at the first start, if the changelog has the form of Kafka Streams', async () => {
    const { world, all, run, compact, expectHistory } = open();
    await world.log.createTopics([{ name: CHANGELOG, partitions: 2, config: { 'cleanup.policy': 'compact' } }]);
    all.push(...versionsFrom(1000, 84).filter((_, i) => i % 5 !== 4));
    const logged = topic(CHANGELOG, { key: string(), value: json() });
    await world.send(all.map((one) => ({ ...one, topic: logged })));
    await run('a');
    await compact();
    await expectHistory();
  });

  it('is written again by a repair', async () => {
    const { world, change, compact, expectHistory } = open();
    await change('a', versionsFrom(1000, 252));
    await HARMS.deleted({ world, changelog: { name: CHANGELOG } });
    expect(await repair(world, 'a')).toEqual([true, true]);
    await compact();
    await expectHistory();
  });
});
