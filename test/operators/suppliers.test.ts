import { describe, expect, it } from 'vitest';
import { createApp, defineTopology, json, keyValueStore, string } from 'weir-streams';
import { input, output, start } from './text-app.js';

const seen = keyValueStore('seen', { key: string(), value: json() });

/** Keeps its context from `init`, as the transformers of KAFKA-7250 did. */
class Tally {
  init(context) {
    this.context = context;
    this.store = context.store(seen);
  }

  transform({ key, value, origin }) {
    const all = this.store.update(key, (before = '') => before + value);
    return { value: { all, inOwnTask: this.context.taskId === `input-${origin.partition}` } };
  }
}

const twoHandlers = (first, second) => (builder) => {
  const handler = (name, supplier) => ({
    accepts: (value) => value === name,
    handle: (records) => records.transformValues(supplier, { name, stores: [seen] }),
  });
  builder
    .stream(input)
    .route([handler('x', first), handler('y', second)])
    .to(output);
};
const fresh = () => new Tally();

describe('two handlers over one store, on four partitions (KAFKA-7250)', () => {
  it('each task has its own transformers, and both handlers see the same state', async () => {
    const keys = [...'abcdefghijkl'];
    await using app = await start(twoHandlers(fresh, fresh), { partitions: 4, instances: 2 });
    await app.feed(input, ...[...'xyyx'].flatMap((value) => keys.map((key) => [key, value])));

    const rows = await app.rows();
    expect(app.status.tasks).toHaveLength(4);
    for (const key of keys) {
      expect(rows.filter((row) => row[0] === key).map((row) => row[1])).toEqual(
        ['x', 'xy', 'xyy', 'xyyx'].map((all) => ({ all, inOwnTask: true })),
      );
    }
  });

  it.each([
    ['an instance', new Tally()],
    ['a class', Tally],
    ['a function that gives no transformer', () => ({})],
    ['an asynchronous function', async () => new Tally()],
  ])('%s in place of a supplier is refused', async (_, supplier) => {
    await expect(start(twoHandlers(fresh, supplier))).rejects.toThrow(
      /^WEIR_NOT_A_SUPPLIER: .*"y".*transformValues\(\(\) => new MyTransformer\(\)\)/,
    );
  });

  it('the same object twice is refused before any init or broker', async () => {
    const only = new Tally();
    await expect(
      start(
        twoHandlers(fresh, () => only),
        { partitions: 4 },
      ),
    ).rejects.toThrow(/^WEIR_SHARED_TRANSFORMER: .*"y".*new MyTransformer/);
    expect(only.context).toBeUndefined();
    const topology = defineTopology(
      'app',
      twoHandlers(() => only, fresh),
    );
    expect(() => createApp(topology, { brokers: ['127.0.0.1:1'], stateDir: 'unused' })).toThrow(
      'WEIR_SHARED_TRANSFORMER',
    );
  });

  it('a pool that gets past that check is refused when it first repeats', async () => {
    const pool = Array.from({ length: 6 }, fresh);
    let calls = 0;
    await expect(
      start(
        twoHandlers(fresh, () => pool[calls++ % pool.length]),
        { partitions: 4 },
      ),
    ).rejects.toMatchObject({
      code: 'WEIR_SHARED_TRANSFORMER',
    });
    expect(calls).toBeGreaterThan(pool.length);
  });

  it('an instance that two nodes share is refused', async () => {
    let last;
    await expect(
      start(
        twoHandlers(
          () => (last = new Tally()),
          () => last,
        ),
      ),
    ).rejects.toThrow(/^WEIR_SHARED_TRANSFORMER: .*"y".*"x" already has/);
  });

  it('a context or store that outlives its task throws, and changes nothing in the next one', async () => {
    const made = [];
    await using app = await start(twoHandlers(() => made[made.push(new Tally()) - 1], fresh));
    await app.feed(input, ['a', 'x']);
    const { context, store } = made.find((tally) => tally.context);
    await app.crash();

    expect(context.signal.aborted).toBe(true);
    for (const use of [
      () => store.put('a', 'stale'),
      () => store.delete('a'),
      () => store.get('a'),
      () => store.entries().toArray(),
      () => context.store(seen),
      () => context.streamTime,
      () => context.wallTime,
      () => context.schedule('s', { every: 1, clock: 'wall' }),
    ]) {
      await expect(async () => use()).rejects.toMatchObject({ code: 'WEIR_TASK_CLOSED' });
    }
    await app.feed(input, ['a', 'y']);
    expect((await app.values()).map(({ all }) => all)).toEqual(['x', 'xy']);
  });
});
