import { describe, expect, test } from 'vitest';
import { defineTopology, json, string, topic, tumbling } from 'weir-streams';
import jobTracker, { jobEvents, jobs } from '../../../topologies/job-tracker/index.js';
import { lacks } from '../broker.js';
import { GRACE_MS, relay, until } from './relay.js';

// `npm run test:takeover` runs them all. Each starts Kafka Streams twice, so `npm test` runs only the first.
const all = process.env.npm_lifecycle_event === 'test:takeover';

const events = topic('job-events', { key: string(), value: json() });
const results = topic('jobs', { key: string(), value: json() });
const names = (input, output) => ({ [jobEvents.name]: input, [jobs.name]: output });

const windowedCount = ({ groupName = 'by-user', name = 'counts' } = {}) =>
  defineTopology('windowed-count', (builder) => {
    builder
      .stream(events)
      .groupBy((event) => event.user, { name: groupName, value: json() })
      .windowedBy(tumbling('1h', { grace: GRACE_MS }))
      .count({ name })
      .toStream()
      .map((count, { key, start }) => ({ key, value: { user: key, start, count } }))
      .to(results);
  });

const bigState = defineTopology('big-state', (builder) => {
  builder
    .stream(events)
    .groupByKey()
    .aggregate({
      name: 'KSTREAM-AGGREGATE-STATE-STORE-0000000001',
      initial: { count: 0 },
      add: ({ count }, last) => ({ count: count + 1, last }),
    })
    .toStream()
    .to(results);
});

/** Java is ended in mid-flight while weir waits. Later Java returns to its old state directory. */
async function thereAndBack(workload, topology, signal, ...javaSettings) {
  const count = all ? 60_000 : 12_000;
  const run = await relay(workload, count);
  await run.send(0.3);
  const java = await run.startJava(...javaSettings);
  await until(async () => expect(await run.committed()).toBeGreaterThan(0));

  const { app, lines } = run.weir(topology, names);
  const started = app.start();
  await until(() => expect(lines.join()).toContain('Waiting for Kafka Streams to leave the group'));
  await until(async () => expect(await run.committed()).toBe(0.3 * count));
  await run.send(0.5);
  await java.stop(signal);
  await run.send(0.75);
  await started;
  await app.caughtUp();
  await run.expectExactOutput();
  await app.stop();
  expect(lines).toContain('Taking over from Kafka Streams');

  await run.send(1);
  await run.startJava(...javaSettings);
  await run.expectExactOutput();
}

describe.skipIf(lacks('java'))('taking over from Kafka Streams, and handing back', { timeout: 400_000 }, () => {
  test('the job tracker', () => thereAndBack('job-tracker', jobTracker, 'SIGTERM'));

  if (!all) return;
  describe('at length', () => {
    test('the job tracker, after kill -9', () => thereAndBack('job-tracker', jobTracker, 'SIGKILL'));

    test('a windowed count', () => thereAndBack('windowed-count', windowedCount(), 'SIGTERM'));

    test('a windowed count, after kill -9', () => thereAndBack('windowed-count', windowedCount(), 'SIGKILL'));

    test('an aggregate under the name that Java generated', () => thereAndBack('big-state', bigState, 'SIGTERM'));

    test("the job tracker, from the broker's own protocol for Kafka Streams", () =>
      thereAndBack('job-tracker', jobTracker, 'SIGTERM', 'group.protocol=streams'));

    test('a repartition backlog that weir left is drained before Java goes on', async () => {
      const run = await relay('windowed-count', 160_000);
      await run.send(0.75);
      const stopped = run.weir(windowedCount(), names).app;
      await stopped.start();
      await until(async () => expect(await run.committed(`${run.appId}-by-user-repartition`)).toBeGreaterThan(10_000));
      await stopped.stop();

      const { app } = run.weir(windowedCount(), names);
      await app.start();
      await app.caughtUp();
      await app.stop();
      await run.send(1);
      await run.startJava();
      await run.expectExactOutput();
    });

    test('wrong names are refused, and with the right ones the backlog of the repartition topic is read', async () => {
      const run = await relay('windowed-count', 120_000);
      await run.send(1);
      const java = await run.startJava();
      const repartition = `${run.appId}-by-user-repartition`;
      await until(async () => expect(await run.committed(repartition)).toBeGreaterThan(0));
      await java.stop('SIGKILL');

      const wrong = run.weir(windowedCount({ groupName: 'users', name: 'totals' }), names);
      const { code, message } = await wrong.app.start().catch((error) => error);
      expect(code).toBe('WEIR_CANNOT_TAKE_OVER');
      expect(message.split('\n').slice(1, -1)).toEqual([
        expect.stringContaining('The store "totals" would start empty'),
        expect.stringContaining(`"${repartition}" has a backlog that nothing would read`),
        expect.stringContaining(`"${run.appId}-counts-changelog" holds state that no store would restore`),
      ]);

      const { app } = run.weir(windowedCount(), names);
      await app.start();
      await app.caughtUp();
      await run.expectExactOutput();
    });
  });
});
