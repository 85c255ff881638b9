import { expect, it, onTestFinished } from 'vitest';
import { bytes, defineTopology, json, nullable, string, topic } from 'weir-streams';
import { assembleApp } from '../../../src/app/assemble-app.js';
import { silentLogger } from '../../../src/core/logger.js';
import { BatchWriter } from '../../../src/log/batch/batch-writer.js';
import { readRecords } from '../../../src/testing/records.js';
import { write } from '../../service/served.js';
import { refuse } from './totals.js';

const plain = (name) => topic(name, { key: string(), value: json<any>() }); // eslint-disable-line @typescript-eslint/no-explicit-any
export const [left, right, output] = ['left', 'right', 'output'].map(plain);
const dead = topic('dead', { key: nullable(bytes()), value: nullable(bytes()) });

export interface Site {
  connect(): ReturnType<typeof assembleApp>['worker']['env']['log'];
  /** Begins the name of the application and of each of its topics. */
  readonly name: string;
}

/** Runs a topology whose `check` throws until it is mended. */
export async function launch({ connect, name }: Site, define, options = {}) {
  let broken = true;
  const check = (value) => (broken ? refuse() : value);
  const topology = defineTopology(name, (builder) => void define(builder, check));
  const log = connect();
  const nameOf = (spec) => `${name}.${spec.name}`;
  const topicNames = Object.fromEntries([left, right, output].map((spec) => [spec.name, nameOf(spec)]));
  await log.createTopics(
    Object.values(topicNames).map((name) => ({ name, partitions: 4, config: { 'retention.ms': '-1' } })),
  );
  let app;
  async function restart(more = {}) {
    await app?.stop();
    const used = assembleApp(topology, {}, { log: connect() }).plan.topics.map(({ name }) => name);
    const names = Object.fromEntries(Object.entries(topicNames).filter(([name]) => used.includes(name)));
    const settings = { topicNames: names, onError: { deadLetter: nameOf(dead) }, idleAfter: 0, logger: silentLogger };
    app = assembleApp(topology, { ...settings, ...options, ...more }, { log: connect(), temporary: true });
    await app.start();
  }
  onTestFinished(() => app?.stop());
  await restart();
  const read = async (spec, name = nameOf(spec)) => readRecords(log, spec, (await log.describeTopics([name]))[0]);

  return {
    read,
    restart,
    mend: () => void (broken = false),
    finish: () => app.finish(),
    results: async () => (await read(output)).map(({ key, value }) => [key, value]),
    async send(spec, ...records) {
      const given = records.map(([key, value, timestamp = 0]) => ({ key, value, timestamp }));
      await write(log, { ...spec, ...(Buffer.isBuffer(given[0].value) && { value: bytes() }) }, given, nameOf(spec));
      await app.caughtUp();
    },
    letters: async () =>
      (await read(dead)).map(({ key, value, headers }) => ({
        ...{ key, value, text: [String(key), String(value)] },
        ...Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
      })),
    /** As the manual says: to the origin's topic and partition, with its time. */
    async replay(letters, withHeaders = false) {
      const writer = log.writer({ transactionTimeoutMs: 10_000 });
      await writer.reset();
      for (const { key, value, ...headers } of letters) {
        const batch = new BatchWriter();
        const kept = Object.entries(headers).map(([name, text]) => [name, Buffer.from(String(text))]);
        batch.append(key.toString('latin1'), value, Number(headers['weir.origin.timestamp']), withHeaders ? kept : []);
        const [topic, partition] = [headers['weir.origin.topic'], Number(headers['weir.origin.partition'])];
        await writer.send([{ topic, partition, batches: batch.take() }]);
      }
      await app.caughtUp();
    },
  };
}

const ORDER = '{ "user": "ann", "price": 5 }';

export function replays(site: () => Site): void {
  it('of a record that waited in a join of streams is the input, byte for byte, also after a lost disk', async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .stream(left)
        .mapValues(({ price }) => price * 2)
        .leftJoin(builder.stream(right), (price, paid) => [check(price), paid], { name: 'j', after: 10, grace: 0 })
        .to(output),
    );
    await run.send(left, ['o1', Buffer.from(ORDER), 1], ['o2', Buffer.from(ORDER), 2]);
    await run.restart();
    await run.send(right, ['other', 'x', 100]);
    const letters = await run.letters();
    expect(letters.map(({ text }) => text).sort()).toEqual([
      ['o1', ORDER],
      ['o2', ORDER],
    ]);
    run.mend();
    await run.replay(letters);
    expect(await run.results()).toEqual([
      ['o1', [10, null]],
      ['o2', [10, null]],
    ]);
  });

  it('of a record that failed behind a count has its value, and counts once when it is replayed', async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .stream(left)
        .groupBy(({ user }) => user)
        .count({ name: 'orders' })
        .toStream()
        .mapValues((count) => (count === 2 ? check(count) : count))
        .to(output),
    );
    await run.send(left, ['o1', { user: 'ann' }, 1], ['o2', { user: 'ann', price: 5 }, 2]);
    const letters = await run.letters();
    expect(letters.map(({ text }) => text)).toEqual([['ann', '{"user":"ann","price":5}']]);
    run.mend();
    await run.replay(letters);
    expect(await run.results()).toEqual([
      ['ann', 1],
      ['ann', 2],
    ]);
  });

  it.each([true, false])(
    'of a left-out row adds it once, and only while it is as it was; headers: %s',
    async (kept) => {
      const run = await launch(site(), (builder, check) =>
        builder
          .table(left, { name: 'rows' })
          .groupBy(() => 'g')
          .aggregate({
            name: 'sum',
            initial: 0,
            add: (sum, n) => sum + (n > 99 ? check(n) : n),
            subtract: (sum, n) => sum - n,
          })
          .to(output),
      );
      await run.send(left, ['a', 7, 1], ['a', 500, 2], ['b', 600, 3], ['b', 10, 4]);
      const letters = await run.letters();
      expect(letters.map(({ text }) => text)).toEqual([
        ['g', '500\n'],
        ['g', '600\n'],
      ]);
      run.mend();
      await run.restart();
      await run.replay([...letters, ...letters], kept);
      await run.send(left, ['a', 5, 5]);
      expect((await run.results()).map(([, sum]) => sum)).toEqual([7, 0, 10, 510, 15]);
    },
  );

  it('of a change that suppress let go is its row, which the steps behind it can take', async () => {
    const run = await launch(site(), (builder, check) =>
      builder
        .stream(left)
        .groupByKey()
        .reduce({ name: 'sum', add: (a, b) => a + b })
        .suppress({ name: 'held', wait: 10 })
        .toStream()
        .merge(builder.stream(right))
        .mapValues(check)
        .to(output),
    );
    await run.send(left, ['a', 1, 1], ['a', 2, 2]);
    await run.finish();
    const [letter, ...more] = await run.letters();
    expect([letter.text, letter['weir.store'], more]).toEqual([['a', '3'], 'held', []]);
    run.mend();
    await run.send(right, [String(letter.key), letter.value]);
    expect(await run.results()).toEqual([['a', 3]]);
  });
}
