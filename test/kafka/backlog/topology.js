import { defineTopology, json, session, string, topic, tumbling } from 'weir-streams';

const input = (name) => topic(name, { key: string(), value: json(), timestamp: ({ at }) => at });
const output = (name) => topic(name, { key: string(), value: json() });
const byStart = (count, { key, start }) => ({ key, value: { start, count } });

export default defineTopology('backlog', (builder) => {
  const events = builder.stream(input('events'));
  const byUser = events.groupBy(({ user }) => user, { name: 'by-user', value: json() });

  const hourly = byUser.windowedBy(tumbling('1h', { grace: '5m' })).count({ name: 'hourly', emit: 'close' });
  hourly.toStream().map(byStart).to(output('hourly'));

  hourly
    .toStream()
    .groupBy((count, { key }) => key[0], { name: 'by-initial', key: string(), value: json() })
    .windowedBy(tumbling('1d'))
    .reduce({ name: 'daily', add: (a, b) => a + b, emit: 'close' })
    .toStream()
    .map(byStart)
    .to(output('daily'));

  byUser
    .windowedBy(session('10m'))
    .count({ name: 'sessions', emit: 'close' })
    .toStream()
    .map((count, { key, start, end }) => ({ key, value: { start, end, count } }))
    .to(output('sessions'));

  const ofType = (...types) => events.filter(({ type }) => types.includes(type)).selectKey((_, id) => `job ${id}`);
  ofType('submit')
    .leftJoin(ofType('finish', 'kill'), ({ at }, end) => ({ at, end: end?.at ?? null }), { name: 'ends', after: '15m' })
    .to(output('ends'));

  const quotas = builder.table(input('quotas'), { name: 'quotas' });
  events
    .selectKey(({ user }) => user)
    .join(quotas, ({ jobId, at }, { quota }) => ({ jobId, at, quota }), { name: 'with-quotas' })
    .to(output('with-quotas'));
});
