import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { defineTopology, json, keyValueStore, string, topic } from 'weir-streams';
import { assembleApp } from '../../src/app/assemble-app.js';
import { WeirError } from '../../src/core/errors.js';
import { silentLogger } from '../../src/core/logger.js';
import { RecordCursor } from '../../src/log/batch/record-cursor.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { serve } from '../../src/service/routes.js';
import { call, deferred, holdingRestores, served, write } from './served.js';

const patiently = { timeout: 30_000 };
const [notes, copies] = ['notes', 'copies'].map((name) => topic(name, { key: string(), value: json() }));
const [latest, newer] = ['latest', 'newer'].map((name) => keyValueStore(name, { key: string(), value: json() }));
const KEYS = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];

const keeperOf = (...stores) =>
  defineTopology('keeper', (builder) => {
    const transform = ({ key, value }, context) => {
      for (const store of stores) context.store(store).put(key, value);
      return { value };
    };
    builder
      .stream(notes)
      .transformValues(() => ({ transform }), { name: 'keep', stores })
      .to(copies);
  });
const keeper = keeperOf(latest);

const balanced = (...all) =>
  expect
    .poll(() => all.map(({ app }) => `${app.status.state} ${app.status.tasks.length}`), patiently)
    .toEqual(all.map(() => `running ${4 / all.length}`));

/** The different outcomes of asking for keys of all partitions. */
async function outcomes({ get }, headers = {}) {
  const answers = await Promise.all(KEYS.map((key) => get(`/stores/latest/keys/${key}`, headers)));
  const errors = answers.filter(({ status }) => status !== 404);
  return [...new Set(errors.map(({ status, json }) => `${status} ${json.error?.code} ${json.error?.message}`))];
}

describe('a query during a commit', () => {
  /** `around` stands in for the second commit. The first has stored "old". */
  async function committing(around) {
    const cluster = new EmbeddedCluster();
    const log = cluster.connect();
    const writerOf = log.writer.bind(log);
    let next = (commit) => commit();
    log.writer = (options) => {
      const writer = writerOf(options);
      const commit = writer.commit.bind(writer);
      return Object.assign(writer, { commit: () => next(commit) });
    };
    const { app } = await served({ connect: () => log }, keeper, {}, { partitions: 1 });
    await write(cluster.connect(), notes, [{ key: 'k', value: 'old' }]);
    await app.caughtUp();
    next = around;
    await write(cluster.connect(), notes, [{ key: 'k', value: 'new' }]);
    async function visible() {
      const from = [{ topic: 'copies', partition: 0, offset: 0 }];
      const [{ batches }] = await log.fetch(from, { maxBytes: 1e6, waitMs: 0 });
      const values = [];
      for (const cursor = new RecordCursor(batches); cursor.next();) values.push(JSON.parse(cursor.value()));
      return values;
    }
    return { app, visible };
  }

  it.each(['arrives', 'is lost'])("is no older than visible output, when the broker's answer %s", async (fate) => {
    const answered = deferred();
    let lose = fate === 'is lost';
    const { app, visible } = await committing(async (commit) => {
      await commit();
      await answered.promise;
      if (lose && !(lose = false)) throw new WeirError('WEIR_BROKER_UNAVAILABLE', 'no answer');
    });
    await expect.poll(visible, patiently).toEqual(['old', 'new']);
    const asked = app.store(latest).get('k');
    await nextTurn();
    answered.resolve();
    expect(await asked).toBe('new');
  });

  it('never shows a write whose commit fails', async () => {
    const [reached, refused] = [deferred(), deferred()];
    const { app, visible } = await committing(() => (reached.resolve(), refused.promise));
    await reached.promise;
    const asked = app.store(latest).get('k');
    await nextTurn();
    refused.reject(new WeirError('WEIR_BROKER_UNAVAILABLE', 'no answer'));
    expect(await asked.catch(({ code }) => code)).toMatch(/^(old|WEIR_STORE_UNAVAILABLE)$/);
    expect(await visible()).toEqual(['old']);
  });
});

it('a query shows no write of a call that is still under way', async () => {
  const [written, done] = [deferred(), deferred()];
  const transform = async ({ key, value }, context) => {
    context.store(latest).put(key, value);
    written.resolve();
    await done.promise;
  };
  const slow = defineTopology('slow', (builder) => {
    builder.stream(notes).transformValues(() => ({ transform }), { stores: [latest] });
  });
  const { app, log, get } = await served(new EmbeddedCluster(), slow);
  await write(log, notes, [{ key: 'k', value: 1 }]);
  await written.promise;
  expect([(await get('/stores/latest/keys/k')).status, (await get('/stores/latest/keys')).json.entries]).toEqual([
    404,
    [],
  ]);
  done.resolve();
  await app.caughtUp();
  expect((await get('/stores/latest/keys/k')).json.value).toBe(1);
});

it('a query before start() says so', async () => {
  const app = assembleApp(keeper, { logger: silentLogger }, { log: new EmbeddedCluster().connect() });
  await expect(app.store(latest).get('k')).rejects.toThrow('WEIR_NOT_STARTED');
  await expect(app.store(latest).keys().toArray()).rejects.toThrow('WEIR_NOT_STARTED');
});

describe('an instance that restores', () => {
  async function restoring() {
    const cluster = new EmbeddedCluster();
    const first = await served(cluster, keeper, {}, { partitions: 1 });
    await write(
      first.log,
      notes,
      KEYS.map((key) => ({ key, value: 1 })),
    );
    await first.app.caughtUp();
    await first.app.stop();
    const held = holdingRestores(cluster);
    const second = await served(held, keeper, {}, { partitions: 1 });
    await held.reached;
    return { ...second, resume: held.resume };
  }

  it('is healthy, is not ready, and says how much is left', async () => {
    const { app, log, get, resume } = await restoring();
    const [end] = await log.listOffsets([{ topic: 'keeper-latest-changelog', partition: 0 }], 'end');
    expect(await get('/healthz')).toMatchObject({ status: 200 });
    expect(await get('/readyz')).toMatchObject({ status: 503, json: { state: 'restoring' } });
    const figures = async () => (await get('/metrics')).text.match(/^weir_re(ady|cords_restored|store).*/gm);
    expect(await figures()).toEqual([
      'weir_ready 0',
      'weir_records_restored_total 0',
      `weir_restore_lag_records ${end}`,
    ]);
    resume();
    await app.ready();
    expect(await figures()).toEqual(['weir_ready 1', 'weir_records_restored_total 8', 'weir_restore_lag_records 0']);
  });

  it('stays healthy under more waiting queries than it takes', async () => {
    const { app, get } = await restoring();
    const waiting = deferred();
    // So that none runs out of patience, however slow the machine is.
    const ask = vi.spyOn(app.inquiries.router, 'ask').mockReturnValue(waiting.promise);
    const asked = Array.from({ length: 512 }, () => get('/stores/latest/keys/a'));
    await expect.poll(() => ask.mock.calls.length, patiently).toBe(512);
    const [query, health] = [await get('/stores/latest/keys/a'), await get('/healthz')];
    waiting.resolve(1);
    await Promise.all(asked);
    expect([query.status, query.json.error.code, health.status]).toEqual([503, 'WEIR_BUSY', 200]);
  });

  it('answers the queries that wait when it is stopped', async () => {
    const { app, get } = await restoring();
    const ask = vi.spyOn(app.inquiries.router, 'ask');
    const asked = get('/stores/latest/keys/a');
    await expect.poll(() => ask.mock.calls.length, patiently).toBe(1);
    const [answer] = await Promise.all([asked, app.stop()]);
    expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  });
});

describe('instances that are set up wrongly', () => {
  it('say that their tokens differ', async () => {
    const cluster = new EmbeddedCluster();
    const both = [await served(cluster, keeper, { token: 'one' }), await served(cluster, keeper, { token: 'two' })];
    await balanced(...both);
    expect(await outcomes(both[0], { authorization: 'Bearer one' })).toEqual([
      expect.stringMatching(/^502 WEIR_PEER_REFUSED .* the same token/),
    ]);
  });

  it('say that they advertise one address, as two machines do by default', async () => {
    const cluster = new EmbeddedCluster();
    const one = await served(cluster, keeper);
    await balanced(one, await served(cluster, keeper, { advertise: `127.0.0.1:${one.port}` }));
    const all = await outcomes(one);
    expect(all).toEqual(Array(2).fill(expect.stringMatching(/^502 WEIR_NO_PEERS .* all advertise "127.0.0.1:/)));
  });

  it("take no answer from another application at a peer's address", async () => {
    const cluster = new EmbeddedCluster();
    const stranger = await served(cluster, keeper, {}, { appId: 'stranger' });
    const one = await served(cluster, keeper);
    await balanced(one, await served(cluster, keeper, { advertise: `127.0.0.1:${stranger.port}` }));
    const all = await outcomes(one);
    expect(all).toEqual(Array(2).fill(expect.stringMatching(/^503 .* leads to "stranger"/)));
  });
});

it('a store that its owner does not have yet, in a rolling deploy, is unavailable rather than not found', async () => {
  const { app } = await served(new EmbeddedCluster(), keeper);
  const query = { store: newer.name, partition: 0, method: 'get', args: [] };
  await expect(app.inquiries.answer({ query })).rejects.toThrow('WEIR_STORE_UNAVAILABLE');
});

it('the port of several workers is unhealthy once one of them has gone silent', async () => {
  const [cluster, directory] = [new EmbeddedCluster(), await mkdtemp(join(tmpdir(), 'weir-'))];
  const [first, second] = [0, 1].map((index) =>
    assembleApp(
      keeper,
      { partitions: 4, logger: silentLogger, peers: { port: 0 } },
      { log: cluster.connect(), serve, temporary: true, siblings: { index, count: 2, directory } },
    ),
  );
  onTestFinished(() => Promise.all([first.stop(), second.stop()]).then(() => rm(directory, { recursive: true })));
  await first.start();
  const get = (path) => call(Number(/:(\d+)#/.exec(first.worker.env.settings.address)[1]), path);
  expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([200, 503]);
  await second.start();
  await second.kill();
  expect(await get('/healthz')).toMatchObject({ status: 503, json: { state: 'unreachable' } });
  expect((await get('/metrics')).text).toContain('weir_ready{worker="1"} 0');
});
