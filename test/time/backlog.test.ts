import { describe, expect, it } from 'vitest';
import { json, session, string, topic, tumbling } from 'weir-streams';
import {
  DAY,
  event,
  events,
  HOUR,
  MINUTE,
  NOW,
  ofBacklog,
  out,
  range,
  report,
  SECOND,
  START,
  start,
  tally,
  timed,
} from './fixture.js';

// So little memory that a backlog takes many commits, and most of what is held is read again from its topic.
describe.each([
  { partitions: 1, instances: 1 },
  { partitions: 4, instances: 2, memory: '4MB' },
  { partitions: 7, instances: 3, memory: '4MB' },
])('a backlog on $partitions partitions', (options) => {
  const backlog = range(6000, (i) => event(`e${i}`, START + 45 * SECOND * i, { user: `u${(i * i) % 7}` }));
  const windowsOf = (size) => tally(backlog.map(({ value: { user, at } }) => `${user}@${at - (at % size)}`));
  const byUser = (builder) => builder.stream(events).groupBy(({ user }) => user);

  it('counts every record in its hour', async () => {
    const app = await start(
      (b) =>
        report(
          byUser(b)
            .windowedBy(tumbling('1h', { grace: 0 }))
            .count({ name: 'n' }),
        ),
      options,
    );
    await app.send(events, backlog);
    expect(await app.latest()).toEqual(windowsOf(HOUR));
  });

  it('groups final results of hours again by day', async () => {
    const app = await start((builder) => {
      const hours = byUser(builder).windowedBy(tumbling('1h')).count({ name: 'hours', emit: 'close' });
      const days = hours
        .toStream()
        .groupBy((_, { key }) => key)
        .windowedBy(tumbling('1d', { grace: 0 }));
      report(days.reduce({ name: 'days', add: (a, b) => a + b, emit: 'close' }));
    }, options);
    await app.send(events, backlog);
    const isOver = ([key]) => Number(key.split('@')[1]) < START + 3 * DAY;
    expect((await app.rows()).sort()).toEqual(Object.entries(windowsOf(DAY)).filter(isOver).sort());
    await app.finish();
    expect((await app.rows()).sort()).toEqual(Object.entries(windowsOf(DAY)).sort());
  });

  it('makes each session whole', async () => {
    const app = await start(
      (b) =>
        report(
          byUser(b)
            .windowedBy(session('10m', { grace: 0 }))
            .count({ name: 'n', emit: 'close' }),
        ),
      options,
    );
    const bursts = range(3000, (i) =>
      event(`e${i}`, START + SECOND * i + HOUR * Math.floor(i / 100), { user: `u${i % 5}` }),
    );
    await app.send(events, bursts);
    await app.finish();
    expect(await app.values()).toEqual(Array(150).fill(20));
  });

  it('finds every payment after a change of key, and its row after another', async () => {
    const prices = timed('prices');
    const app = await start((builder) => {
      const { payments, rest } = builder.stream(events).branch({ payments: ({ paid }) => paid });
      const [orders, paid] = [rest, payments].map((stream) => stream.selectKey(({ order }) => order));
      orders
        .leftJoin(paid, (order, payment) => ({ ...order, paid: payment !== null }), {
          name: 'paid',
          after: '2s',
          grace: 0,
        })
        .selectKey(() => 'tea')
        .leftJoin(builder.table(prices, { name: 'prices' }), (order, price) => ({ ...order, price: price?.at }), {
          name: 'priced',
        })
        .to(out);
    }, options);
    await app.send(prices, [event('tea', START)]);
    const orders = range(2000, (i) => ({ order: `o${i}`, at: START + MINUTE * i, paid: i % 3 > 0 }));
    await app.send(
      events,
      orders.flatMap(({ order, at, paid }, i) => [
        event(`a${i}`, at, { order }),
        ...(paid ? [event(`b${i}`, at + SECOND, { order, paid })] : []),
      ]),
    );
    await app.finish();
    expect((await app.values()).sort((a, b) => a.at - b.at)).toEqual(
      orders.map((order) => ({ ...order, price: START })),
    );
  });

  it('joins each record with the row of its time, when both sides get a new key', async () => {
    const app = await start((builder) => {
      const { prices, rest } = builder.stream(events).branch({ prices: ({ price }) => price });
      const table = prices.selectKey(({ item }) => item).toTable({ name: 'prices' });
      rest
        .selectKey(({ item }) => item)
        .leftJoin(table, ({ at }, row) => at - row.at, { name: 'priced' })
        .to(out);
    }, options);
    const hour = (h) => [
      ...range(3, (i) => event(`p${h}-${i}`, START + h * HOUR, { item: `i${i}`, price: true })),
      ...range(60, (m) => event(`o${h}-${m}`, START + h * HOUR + m * MINUTE, { item: `i${m % 3}` })),
    ];
    await app.send(events, range(40, hour).flat());
    expect(tally(await app.values())).toEqual(Object.fromEntries(range(60, (m) => [m * MINUTE, 40])));
  });

  it.each([undefined, '10d'])(
    'joins one table before and after a change of key, with the history %s',
    async (history) => {
      const rows = timed('rows');
      const topology = (builder) => {
        const table = builder.table(rows, { name: 'rows', history });
        const first = builder.stream(events).leftJoin(table, ({ at }, row) => ({ at, age: at - row.at }));
        first
          .selectKey(() => 'b')
          .leftJoin(table, ({ at, age }, row) => [age, at - row.at], { name: 'again' })
          .to(out);
      };
      const changes = range(30, (h) => ['a', 'b'].map((key) => ({ topic: rows, ...event(key, START + h * HOUR) })));
      const records = range(90, (i) => ({ topic: events, ...event('a', START + i * 20 * MINUTE) }));
      const found = await ofBacklog(topology, [...changes.flat(), ...records], options);
      expect(tally(found.map(String))).toEqual(
        Object.fromEntries([0, 20, 40].map((m) => [[m * MINUTE, m * MINUTE], 30])),
      );
    },
  );

  it('joins a stream with each state that the result of a foreign-key join has had', async () => {
    const [orders, users] = ['orders', 'users'].map(timed);
    const topology = (builder) => {
      const owned = builder
        .table(orders, { name: 'orders' })
        .join(builder.table(users, { name: 'users' }), (order, user) => [order.at, user.at], {
          name: 'owned',
          foreignKey: ({ user }) => user,
        });
      builder
        .stream(events)
        .leftJoin(owned, ({ at }, times) => times?.map((time) => at - time) ?? 'gone')
        .to(out);
    };
    const input = range(200, (i) => {
      const [at, key, user] = [START + 10 * i, `o${i % 5}`, `u${i % 3}`];
      return [
        { topic: users, ...event(user, at) },
        { topic: orders, ...event(key, at + 1, { user }) },
        { topic: events, ...event(key, at + 2) },
        { topic: users, ...event(user, at + 3) },
        { topic: events, ...event(key, at + 4) },
      ];
    });
    const found = await ofBacklog(topology, input.flat(), options);
    expect(tally(found.map(String))).toEqual({ '1,2': 200, '3,1': 200 });
  });

  it.each(['timer', 'ttl'])("counts each %s that its own key's next record sets off", async (kind) => {
    const app = await start((builder) => {
      const watchdog = () => ({
        transform: ({ key, timestamp }, { setTimer }) => setTimer(key, timestamp + MINUTE, { clock: 'stream' }),
        onTimer: () => ({ value: null }),
      });
      const stream = builder.stream(events);
      const changes =
        kind === 'timer'
          ? stream.transformValues(watchdog, { name: 'w' })
          : stream.toTable({ name: 't', ttl: '1m' }).toStream();
      const ends = changes.filter((value) => value === null).map(() => ({ key: 'all', value: 1 }));
      report(
        ends
          .groupBy(() => 'all')
          .windowedBy(tumbling('1m', { grace: 0 }))
          .count({ name: 'n', emit: 'close' }),
      );
    }, options);
    await app.send(
      events,
      range(500, (i) => event(`k${i % 20}`, START + 2 * MINUTE * i)),
    );
    await app.finish();
    expect(await app.values()).toEqual(Array(499).fill(1));
  });

  it.each([
    ['when it was written', (at) => at],
    ['long after', () => NOW - 400 * DAY],
  ])('deletes a row between the records around its tombstone, which Kafka got %s', async (_, kafkaTime) => {
    const rows = timed('rows');
    const input = [
      { topic: rows, ...event('a', START), timestamp: kafkaTime(START) },
      { topic: rows, key: 'a', value: null, timestamp: kafkaTime(START + 30 * MINUTE) },
      { topic: rows, ...event('a', START + 30 * MINUTE + 1), timestamp: kafkaTime(START + 30 * MINUTE + 1) },
      ...[1, 20, 29, 30, 31].map((m) => ({ topic: events, ...event('a', START + m * MINUTE) })),
    ];
    const topology = (b) =>
      b
        .stream(events)
        .leftJoin(b.table(rows, { name: 't' }), (_, row) => row !== null)
        .to(out);
    expect(await ofBacklog(topology, input, options)).toEqual([true, true, true, kafkaTime(START) !== START, true]);
  });

  it('joins one table by event time and another as Kafka got it', async () => {
    const [prices, users] = [timed('prices'), topic('users', { key: string(), value: json() })];
    const loaded = NOW - 400 * DAY;
    const topology = (builder) =>
      builder
        .stream(events)
        .selectKey(() => 'tea')
        .leftJoin(builder.table(prices, { name: 'prices' }), ({ at }, price) => ({ at, age: at - price.at }), {
          name: 'priced',
        })
        .selectKey(() => 'ann')
        .leftJoin(builder.table(users, { name: 'users' }), ({ age }, name) => `${age} ${name}`, { name: 'named' })
        .to(out);
    const input = [
      ...range(40, (h) => ({ topic: prices, ...event('tea', START + h * HOUR), timestamp: loaded })),
      ...['Ann', 'Anne', 'Annie'].map((value, i) => ({ topic: users, key: 'ann', value, timestamp: loaded + 30 * i })),
      ...range(40, (h) => ({ topic: events, ...event(`e${h}`, START + h * HOUR + 1), timestamp: loaded + h })),
    ];
    expect(tally(await ofBacklog(topology, input, options))).toEqual({ '1 Ann': 30, '1 Anne': 10 });
  });

  it('finishes two parts that a topic of the user links one after the other', async () => {
    const between = topic('between', { key: string(), value: json() });
    const app = await start((builder) => {
      const minutes = builder
        .stream(events)
        .groupByKey()
        .windowedBy(tumbling('1m'))
        .count({ name: 'm', emit: 'close' });
      minutes
        .toStream()
        .selectKey(() => 'all')
        .to(between);
      report(
        builder
          .stream(between)
          .groupByKey()
          .windowedBy(tumbling('1d'))
          .reduce({ name: 'd', add: (a, b) => a + b, emit: 'close' }),
      );
    }, options);
    await app.send(
      events,
      range(10, (i) => event(`k${i}`, START + i * MINUTE)),
    );
    await app.finish();
    expect(await app.values()).toEqual([10]);
  });

  it('loses nothing of what a left join, a timer or emit: commit gives late', async () => {
    const app = await start((builder) => {
      const stream = builder.stream(events);
      const unmatched = stream.leftJoin(builder.stream(timed('none')), (left) => left, { name: 'j', after: '1h' });
      const timer = () => ({
        transform: ({ key, timestamp }, { setTimer }) => setTimer(key, timestamp + 1, { clock: 'stream' }),
        onTimer: () => ({ value: 1 }),
      });
      const counted = stream.groupByKey().count({ name: 'once', emit: 'commit' }).toStream();
      for (const [name, late] of Object.entries({
        unmatched,
        counted,
        timed: stream.transformValues(timer, { name: 't' }),
      })) {
        report(
          late
            .groupBy(() => name)
            .windowedBy(tumbling('1m', { grace: 0 }))
            .count({ name, emit: 'close' }),
        );
      }
    }, options);
    await app.send(events, backlog.slice(0, 1500));
    await app.finish();
    const kinds = (await app.rows()).flatMap(([key, count]) => Array(count).fill(key.split('@')[0]));
    expect(tally(kinds)).toEqual({ unmatched: 1500, counted: 1500, timed: 1499 });
  });

  it('counts by the timestamps that a transformer sets, whatever the records had', async () => {
    const raw = topic('raw', { key: string(), value: json() });
    const app = await start((builder) => {
      const retimed = builder
        .stream(raw)
        .transformValues(() => ({ transform: ({ value }) => ({ value, timestamp: value.at }) }));
      report(
        retimed
          .groupBy(({ user }) => user)
          .windowedBy(tumbling('1h', { grace: 0 }))
          .count({ name: 'n', emit: 'close' }),
      );
    }, options);
    await app.send(raw, backlog);
    await app.finish();
    expect(await app.latest()).toEqual(windowsOf(HOUR));
  });

  it("joins a table that is on Kafka's clock as it came, and still counts by the stream's", async () => {
    const users = topic('users', { key: string(), value: json() });
    const app = await start((builder) => {
      const table = builder.table(users, { name: 'users', ttl: '30d' });
      const named = builder
        .stream(events)
        .selectKey(({ user }) => user)
        .join(table, (_, name) => name, { name: 'j' });
      report(
        named
          .groupBy((name) => name)
          .windowedBy(tumbling('1h', { grace: 0 }))
          .count({ name: 'n', emit: 'close' }),
      );
    }, options);
    await app.send(
      users,
      range(7, (i) => ({ key: `u${i}`, value: `u${i}`, timestamp: NOW - MINUTE })),
    );
    await app.send(events, backlog);
    await app.finish();
    expect(await app.latest()).toEqual(windowsOf(HOUR));
  });

  it('alerts for the device that paused, and for all once they fall silent', async () => {
    const watchdog = () => ({
      transform: ({ key, timestamp }, { setTimer }) => setTimer(key, timestamp + MINUTE, { clock: 'stream' }),
      onTimer: () => ({ value: 'silent' }),
    });
    const app = await start(
      (b) => b.stream(events).transformValues(watchdog, { name: 'w', fireAfterIdle: '10s' }).to(out),
      options,
    );
    const beats = range(100, (i) => range(10, (d) => event(`d${d}`, NOW - 10 * SECOND * (99 - i))));
    await app.send(
      events,
      beats.flatMap((all, i) => all.slice(i >= 30 && i < 60 ? 1 : 0)),
    );
    await app.advance('59s');
    expect(await app.rows()).toEqual([['d0', 'silent']]);
    await app.advance('1s');
    expect((await app.rows()).length).toBe(11);
  });
});

it("keeps a window for its join until the other side's has closed too", async () => {
  const others = timed('others');
  const app = await start((builder) => {
    const [a, b] = [events, others].map((input) =>
      builder.stream(input).groupByKey().windowedBy(tumbling('1h')).count({ name: input.name }),
    );
    report(a.join(b, (one, other) => one + other));
  });
  for (const input of [events, others])
    await app.send(
      input,
      range(3, (h) => event('k', START + 2 * h * HOUR)),
    );
  expect(await app.values()).toEqual([2, 2, 2]);
});

it("joins a record that waits out its grace before the table's history ends, though its partition gets no more", async () => {
  const rows = timed('rows');
  const app = await start(
    (builder) => {
      const table = builder.table(rows, { name: 'rows', history: '1h' });
      builder
        .stream(events)
        .leftJoin(table, (_, row) => row?.at - START, { name: 'j', grace: '1m' })
        .to(out);
    },
    { partitions: 2 },
  );
  await app.send(rows, [event('k', START)]);
  await app.send(events, [event('k', START + 1)]);
  await app.send(
    rows,
    range(9, (i) => event('k', START + (i + 1) * DAY)),
  );
  expect(await app.values()).toEqual([0]);
});

it('takes ten seconds of disorder by default', async () => {
  const app = await start((b) => report(b.stream(events).groupByKey().windowedBy(tumbling('1m')).count({ name: 'n' })));
  await app.send(
    events,
    [0, 69_999, 1, 70_000, 2].map((ms) => event('k', START + ms)),
  );
  expect((await app.latest())[`k@${START}`]).toBe(2);
});

it("gives the user's headers back as they were, even one with the name of weir's own", async () => {
  const app = await start((builder) => builder.stream(events).repartition({ name: 'r' }).to(out));
  const headers = [[], [['weir-time', Buffer.from('mine')]], [['a', null]]];
  await app.send(
    events,
    headers.map((some, i) => ({ ...event('k', START - (i >> 1)), headers: some })),
  );
  expect((await app.read(out)).map((record) => record.headers)).toEqual(headers);
});
