import { expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, string, topic } from 'weir-streams';
import { startProxy } from '../faults/proxy.js';
import { served, write } from '../service/served.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo } from './kafka-fixture.js';

const patiently = { timeout: 90_000, interval: 100 };

it.each([
  ['are refused', async (proxy) => (await proxy.down(), () => proxy.up())],
  ['hang', (proxy) => proxy.stall()],
])('an instance whose connections %s is not ready, knows no lag, and recovers', async (_, cut) => {
  const name = uniqueName('health');
  const input = topic(name, { key: string(), value: json<number>() });
  const topology = defineTopology(name, (builder) => void builder.stream(input).groupByKey().count({ name: 'n' }));
  const proxy = await startProxy(brokers());
  onTestFinished(() => proxy.close());
  const { app, get } = await served(
    { connect: () => connectTo(proxy.brokers) },
    topology,
    {},
    { sessionTimeout: '6s' },
  );
  const lags = async () => (await get('/metrics')).text.match(/(?<=^weir_lag_records\S* ).*/gm);
  await app.ready();
  await expect.poll(lags, patiently).toEqual(['0', '0', '0', '0']);

  const mend = await cut(proxy);
  const records = Array.from({ length: 20_000 }, (_, value) => ({ key: `k${value % 100}`, value }));
  await write(connectTo(brokers()), input, records);
  expect(await lags()).toBeNull();
  await expect.poll(async () => (await get('/readyz')).status, { timeout: 12_000 }).toBe(503);
  expect([(await get('/readyz')).json.state, (await get('/healthz')).status, await lags()]).toEqual([
    'disconnected',
    200,
    null,
  ]);
  expect(app.status.outage.reason).toMatch(/has not answered for \d+ s/);
  expect(app.status.tasks.map(({ lag }) => lag)).toEqual(Array(4).fill(undefined));
  const [worker] = (await get('/_weir/console/view')).json.workers;
  expect(worker).toMatchObject({ state: 'disconnected', alerts: [expect.stringContaining('has not answered')] });

  await mend();
  await expect.poll(async () => (await get('/readyz')).status, patiently).toBe(200);
  await expect.poll(lags, patiently).toEqual(['0', '0', '0', '0']);
  await app.caughtUp();
  expect(await app.inquiries.store('n').get('k7')).toBe(200);
});
