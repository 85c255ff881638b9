import { describe, expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, string, topic } from 'weir-streams';
import { metricsText } from '../../src/app/metrics.js';
import { World } from '../faults/simulation/world.js';

const [input, output] = ['in', 'out'].map((name) => topic(name, { key: string(), value: json<string>() }));
const never = () => new Promise<never>(() => {});
const hang = async (value) => (value === 'hang' ? never() : value);

async function start(define, options = {}) {
  const topology = defineTopology('health', (builder) => void define(builder));
  const world = new World({ topology, options: { partitions: 1, ...options } });
  onTestFinished(() => world.close());
  const process = world.start('a');
  const { app } = process;
  await world.time.until(() => process.tasks('running').length + process.tasks('waiting').length > 0);
  const send = (...values) => world.send(values.map((value) => ({ topic: input, key: value, value })));
  const metrics = async () => metricsText([await world.time.finish(app.inquiries.snapshot())]);
  return { world, process, app, send, metrics, time: world.time };
}

describe('a call that does not answer', () => {
  const name = 'slow';
  const asking = () => ({ transform: async ({ value }) => ({ value: await hang(value) }) });
  const checked = (validate) => json({ '~standard': { version: 1, vendor: 'test', validate } });
  const from = (builder) => builder.stream(input).transformValues(() => ({ transform: async (record) => record }));
  const origin = { topic: 'in', partition: 0, offset: 1 };

  it.each([
    ['mapAsync', (builder) => from(builder).mapAsync(hang, { name, concurrency: 3 }), { origin }],
    ['forEach', (builder) => from(builder).forEach(hang, { name }), { origin }],
    ['a transformer', (builder) => from(builder).transformValues(asking, { name }), { origin }],
    [
      'a concurrent transformer',
      (builder) => from(builder).transformValues(asking, { name, concurrency: 3 }),
      { origin },
    ],
    [
      'a schema',
      (builder) =>
        builder.stream(topic('in', { key: string(), value: checked(async (value) => ({ value: await hang(value) })) })),
      { origin, node: 'from-in' },
    ],
    ['an init', (builder) => from(builder).transform(() => ({ init: never, transform() {} }), { name }), {}],
    [
      'a timer',
      (builder) =>
        from(builder).transform(
          () => ({ transform: ({ key }, context) => context.setTimer(key, 0, { clock: 'wall' }), onTimer: never }),
          { name },
        ),
      {},
    ],
    [
      "a source's fetch",
      (builder) => from(builder).merge(builder.source(name, { key: string(), value: json(), fetch: never })),
      {},
    ],
  ])('is named after 30 s in the status, a metric and one warning, if it is of %s', async (_, define, expected) => {
    const { process, app, send, metrics, time } = await start(define);
    const named = () => process.warnings.filter((warning) => warning.startsWith('A call of'));
    await send('fine', 'hang', 'next');
    await time.pass(29_000);
    expect([app.status.slowCalls, named()]).toEqual([[], []]);

    await time.pass(3000);
    const call = { node: name, ...expected };
    expect(app.status.slowCalls).toEqual([{ ...call, task: expect.any(String), since: expect.any(Number), count: 1 }]);
    expect(await metrics()).toMatch(new RegExp(`^weir_slow_calls\\{.*node="${call.node}".*\\} 1$`, 'm'));
    const place = 'origin' in call ? ' for topic "in" partition 0 offset 1' : '';
    expect(named()).toEqual([`A call of "${call.node}"${place} has not answered for 30 s`]);
    await time.pass(90_000);
    expect(named()).toHaveLength(1);
  });

  it('fails in mapAsync after 5 minutes, and is then no longer named', async () => {
    const define = (builder) => builder.stream(input).mapAsync(hang).to(output);
    const { world, app, send, time } = await start(define, { onError: 'skip' });
    await send('fine');
    await time.pass(60_000);
    await send('hang', 'next');
    await time.pass(299_000);
    expect(await world.read(output)).toHaveLength(1);
    await time.pass(2000);
    expect((await world.read(output)).map(({ value }) => value)).toEqual(['fine', 'next']);
    expect([app.status.slowCalls, app.counters.recentErrors.map(({ code }) => code)]).toEqual([
      [],
      ['WEIR_CALL_TIMEOUT'],
    ]);
  });

  it('is waited for without end with a timeout of Infinity, while the lag behind it grows', async () => {
    const { app, send, time } = await start((builder) => builder.stream(input).mapAsync(hang, { timeout: Infinity }));
    await send('hang');
    await time.pass(600_000);
    await send('a', 'b');
    await time.pass(5000);
    expect(app.status).toMatchObject({ state: 'running', slowCalls: [{ count: 1 }], tasks: [{ lag: 2 }] });
  });
});

describe('an instance', () => {
  const copy = (builder) => builder.stream(input).to(output);

  it('gives no lag before it has measured one', async () => {
    const { app, time } = await start(copy);
    expect(app.status.tasks).toEqual([{ id: 'in-0', state: 'waiting' }]);
    await time.until(() => app.status.tasks[0].lag === 0);
  });

  it.each([
    ['hears from no coordinator', (process) => process.silence()],
    [
      'gets no answer to its calls',
      (process) => ((process.weather.outage = true), () => (process.weather.outage = false)),
    ],
  ])('that %s is disconnected after its session, and comes back by itself', async (_, cut) => {
    const { world, process, app, send, metrics, time } = await start(copy);
    await time.until(() => app.state === 'running');
    const mend = cut(process);
    await time.pass(9000);
    expect(app.state).toBe('running');
    await send('a');
    await time.pass(6000);
    expect(app.status).toMatchObject({
      state: 'disconnected',
      outage: { reason: expect.stringMatching(/not answered for 1\d s/) },
    });
    expect(app.status.tasks.map(({ lag }) => lag)).toEqual([undefined]);
    expect((await metrics()).match(/^weir_(ready|disconnected|lag_records).*/gm)).toEqual([
      'weir_ready 0',
      'weir_disconnected 1',
    ]);

    mend();
    await time.finish(app.ready());
    await world.catchUp();
    expect([app.status.outage, app.status.tasks[0].lag, (await world.read(output)).length]).toEqual([undefined, 0, 1]);
  });
});
