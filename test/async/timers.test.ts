import { describe, expect, it } from 'vitest';
import { defineTopology, int32, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';
import { eventually, gates, run } from './fixture.js';

/** A value of `[clock, at]` sets the key's timer, `'clear'` clears it, and `'fail'` clears it and fails. */
const alarm = () => ({
  transform({ key, value }, context) {
    if (Array.isArray(value)) context.setTimer(key, value[1], { clock: value[0] });
    else if (value !== 0) context.clearTimer(key);
    if (value === 'fail') throw new Error('no');
  },
  onTimer({ key }) {
    if (key === 'bad') throw new Error('no');
    return { value: 'ring' };
  },
});
const alarms = (stream) => stream.transformValues(alarm, { name: 'alarm' });
const rung = async (triples) => (await triples()).map(([key, , time]) => `${key}@${time}`).join(' ');

describe('timers', () => {
  it('fire once when stream time reaches them, in order of time and then of key', async () => {
    const { send, triples } = await run(alarms);
    await send(
      ['c', ['stream', 20]],
      ['b', ['stream', 30]],
      ['a', ['stream', 30]],
      ['d', ['stream', 31]],
      ['x', 0, 19],
    );
    expect(await rung(triples)).toBe('');
    await send(['x', 0, 30], ['past', ['stream', 5], 30], ['x', 0, 30]);
    expect(await rung(triples)).toBe('c@20 a@30 b@30 past@5');
  });

  it('fire by the wall clock with no input, and each clock moves only its own', async () => {
    const { app, send, triples } = await run(alarms, { now: 1000 });
    await send(['w', ['wall', 1500]], ['s', ['stream', 9000]], ['x', 0, 5000]);
    await app.advance(499);
    expect(await rung(triples)).toBe('');
    await app.advance(1);
    await app.advance('1d');
    expect(await rung(triples)).toBe('w@1500');
  });

  it('are replaced and cleared by key, on whichever clock', async () => {
    const { app, send, triples } = await run(alarms, { now: 0 });
    await send(['a', ['stream', 10]], ['a', ['stream', 40]], ['b', ['wall', 10]], ['b', ['stream', 20]]);
    await send(['c', ['wall', 10]], ['c', 'clear'], ['never', 'clear'], ['x', 0, 99]);
    await app.advance(99);
    expect(await rung(triples)).toBe('b@20 a@40');
  });

  it.each([false, true])('outlive a crash, and fire once (wipeState %s)', async (wipeState) => {
    const { app, send, triples } = await run(alarms, { now: 0 });
    await send(['a', ['stream', 10]], ['b', ['stream', 20]], ['c', ['wall', 30]], ['d', ['stream', 15]], ['x', 0, 10]);
    await send(['d', 'clear', 10]);
    await app.crash({ wipeState });
    await send(['x', 0, 25]);
    await app.advance(30);
    await app.crash({ wipeState });
    expect(await rung(triples)).toBe('a@10 b@20 c@30');
  });

  it('roll back with a record that is skipped, and one that fails is not tried again', async () => {
    const { send, triples } = await run(alarms, { onError: 'skip' });
    await send(['a', ['stream', 10]], ['a', 'fail'], ['bad', ['stream', 5]], ['x', 0, 10]);
    expect(await rung(triples)).toBe('a@10');
  });

  it('fire by the thousand, across commits, and can be set again from onTimer', async () => {
    const supplier = () => ({
      transform(_, context) {
        for (let n = 0; n < 3000; n++) context.setTimer(n, 3000 - n, { clock: 'stream' });
      },
      onTimer({ key, at }, context) {
        if (key === 0 && at < 3002) context.setTimer(key, at + 1, { clock: 'stream' });
        return { key: String(key), value: at };
      },
    });
    const { send, pairs } = await run((stream) =>
      stream
        .filter((n) => n === 1)
        .selectKey(() => 0, { key: int32() })
        .transform(supplier, { name: 'many', local: true }),
    );
    await send(['a', 1, 0], ['a', 0, 9000]);
    expect(await pairs()).toEqual(Array.from({ length: 3002 }, (_, i) => [String(Math.max(0, 2999 - i)), i + 1]));
  });

  it('fire by the wall clock behind a call that has stopped the input', async () => {
    const { wait, open, started } = gates();
    const fired = [];
    const { app, send } = await run(
      (stream) =>
        alarms(stream.mapAsync((value, key) => (key === 'slow' ? wait(key) : value))).peek(
          (_, key) => void fired.push(key),
        ),
      { now: 0 },
    );
    await send(['a', ['wall', 10]]);
    const sent = send(['slow', 0]);
    await started('slow');
    const advanced = app.advance(10);
    await eventually(() => expect(fired).toEqual(['a']));
    open.get('slow').resolve(0);
    await Promise.all([sent, advanced]);
  });

  it('need a name, an onTimer method, a clock, a time and the right partition', async () => {
    await expect(run((stream) => stream.transformValues(alarm))).rejects.toThrow(/WEIR_BAD_NAME: .*has onTimer/);
    await expect(run((stream) => alarms(stream.selectKey(String)))).rejects.toThrow('WEIR_NEEDS_REPARTITION');
    const failure = async (define, value) => (await run(define)).send(['a', value]).catch(({ message }) => message);
    const deaf = (stream) => stream.transformValues(() => ({ transform: alarm().transform }));
    expect(await failure(deaf, ['wall', 1])).toMatch(/^WEIR_BAD_TIMER: .*no onTimer method/);
    expect(await failure(alarms, ['sundial', 1])).toMatch(/^WEIR_BAD_TIMER: .*needs a clock/);
    expect(await failure(alarms, ['wall', '5m'])).toMatch(/^WEIR_BAD_TIMER: .*the time "5m"/);
  });
});

describe('wall-clock work that takes longer than its period', () => {
  /** Each call takes 20 ms of the test's clock and is due again after 10, until the record `stop` has come. */
  async function overrun(transformer, options) {
    const events = [];
    const busy = () => !events.includes('stop') && events.length < 20;
    const work = () => busy() && (events.push('work'), app.advance(20).catch(() => undefined), true);
    const supplier = () => transformer(work, (value) => void events.push(value));
    const { app, send } = await run((stream) => stream.transformValues(supplier, { name: 'slow' }), {
      now: 0,
      ...options,
    });
    await send(['a', 'start'], ['a', 'stop']);
    return events;
  }

  it('leaves time for input if it is a timer that sets itself again', async () => {
    const events = await overrun((work, note) => ({
      transform({ key, value }, context) {
        note(value);
        if (value === 'start') context.setTimer(key, 0, { clock: 'wall' });
      },
      onTimer: ({ key, at }, context) => void (work() && context.setTimer(key, at + 10, { clock: 'wall' })),
    }));
    expect(events).toEqual(['start', 'work', 'stop']);
  });

  it('leaves time for input if it is a tick that fails and is skipped', async () => {
    const ticker = (work, note) => ({
      init: (context) => void context.schedule('t', { every: 10, clock: 'wall' }),
      transform: ({ value }) => void (note(value), work()),
      onTick: async () => void (work() && JSON.parse('{')),
    });
    expect(await overrun(ticker, { onError: 'skip' })).toEqual(['start', 'work', 'work', 'stop']);
  });
});

it("counts a delay from the context's wall time, which follows the test's clock", async () => {
  const [input, output] = ['in', 'out'].map((name) => topic(name, { key: string(), value: string() }));
  const delay = () => ({
    transform: ({ key }, context) => context.setTimer(key, context.wallTime + 8000, { clock: 'wall' }),
    onTimer: ({ at }) => ({ value: `at ${at}` }),
  });
  const delaying = defineTopology('delay', (b) => b.stream(input).transformValues(delay, { name: 'wait' }).to(output));
  await using app = await testApp(delaying, { now: 1000 });
  await app.send(input, [{ key: 'a', value: 'x' }]);
  await app.advance(7999);
  expect(await app.read(output)).toEqual([]);
  await app.advance(1);
  expect(await app.read(output)).toMatchObject([{ key: 'a', value: 'at 9000' }]);
});
