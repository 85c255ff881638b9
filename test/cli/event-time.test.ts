import { describe, expect, it } from 'vitest';
import { jsonLines, parseLines, useProject } from './command.js';

const { file, topology, weir } = useProject();
const START = 1_600_000_020_000;
const range = (length, make) => Array.from({ length }, (_, i) => make(i));
const values = ({ stdout }) => parseLines(stdout).map(({ value }) => value);

const minutes = topology(
  'minutes',
  `export default w.defineTopology('minutes', (builder) => {
     const stream = builder.stream(t('in', { timestamp: ({ at }) => at })).peek(({ bad }) => bad && JSON.parse('{'));
     stream.groupBy(() => 'all').windowedBy(w.tumbling('1m')).count({ name: 'n', emit: 'close' })
       .toStream().map((value, { key }) => ({ key, value })).to(t('out'));
     const timer = () => ({ transform: ({ key, timestamp }, { setTimer }) => setTimer(key, timestamp + 1e9, { clock: 'stream' }), onTimer: () => ({ value: 'fired' }) });
     stream.transformValues(timer, { name: 'timer' }).to(t('alerts'));
   });`,
);
const priced = topology(
  'priced',
  `export default w.defineTopology('priced', (builder) => {
     const [orders, prices] = ['orders', 'prices'].map((name) => t(name, { timestamp: ({ at }) => at }));
     builder.stream(orders).selectKey(() => 'tea')
       .join(builder.table(prices, { name: 'prices' }), (order, price) => Math.min(order.at - price.at, 5000), { name: 'j' })
       .to(t('out'));
   });`,
);

describe.concurrent.each(['1', '4'])('event time in a run from files, on %s partitions', (partitions) => {
  const run = (module, ...inputs) =>
    weir(['run', module, '--partitions', partitions, ...inputs.flatMap((input) => ['--input', input])]);

  it('closes the last window at the end, and fires no timer', async () => {
    const events = range(3000, (i) => ({ id: `${i}`, at: START + 1000 * i }));
    expect(values(await run(minutes, file(`all-${partitions}.jsonl`, jsonLines(events))))).toEqual(Array(50).fill(60));
  });

  it('joins each record with the row of its time, through a repartition and past a wrong clock', async () => {
    const orders = range(2000, (i) => ({ id: 'o', at: START + 1000 * i + 1 }));
    const prices = range(2000, (i) => ({ id: 'tea', at: START + 1000 * i }));
    const wrong = { id: 'o', at: START + 86_400_000 };
    const result = await run(
      priced,
      `orders=${file(`orders-${partitions}.jsonl`, jsonLines(orders.toSpliced(30, 0, wrong)))}`,
      `prices=${file(`prices-${partitions}.jsonl`, jsonLines(prices))}`,
    );
    expect(values(result)).toEqual(Array(2000).fill(1).toSpliced(30, 0, 5000));
  });

  it('closes no window without the records of a task that has failed', async () => {
    const events = range(3000, (i) => ({ id: `${i}`, at: START + 1000 * i, bad: i === 1000 }));
    const result = await run(minutes, file(`bad-${partitions}.jsonl`, jsonLines(events)));
    expect([result.status, values(result)]).toEqual([1, Array(16).fill(60)]);
  });

  it.for([
    ['microseconds', START * 1000, /WEIR_BAD_TIMESTAMP.*in milliseconds/s],
    ['seconds', START / 1000, /WEIR_BAD_TIMESTAMP.*\.jsonl:1.*multiply it by 1000/s],
  ])('stops at %s', async ([unit, at, message]) => {
    const { status, stderr } = await run(minutes, file(`${unit}-${partitions}.jsonl`, jsonLines([{ id: 'a', at }])));
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  });
});

it('takes --final only for a bounded run', async () => {
  const { status, stderr } = await weir(['run', minutes, '--brokers', 'localhost:1', '--final']);
  expect([status, stderr]).toEqual([2, expect.stringContaining('needs --until-caught-up')]);
});
