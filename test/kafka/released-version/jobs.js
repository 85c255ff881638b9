// Both versions run this. It gives every grace, since their defaults differ.
import { defineTopology, json, string, topic, tumbling } from 'weir-streams';

const input = (name) => topic(name, { key: string(), value: json(), timestamp: ({ at }) => at });
const output = (name) => topic(name, { key: string(), value: json() });

const reminder = () => ({
  transform: ({ key, timestamp }, context) => void context.setTimer(key, timestamp + 1_200_000, { clock: 'stream' }),
  onTimer: ({ at }) => ({ value: at }),
});

export default defineTopology('jobs', (builder) => {
  const events = builder.stream(input('events'));
  const ofType = (...types) => events.filter(({ type }) => types.includes(type));

  const byUser = events.selectKey(({ user }) => user).repartition({ name: 'by-user' });
  byUser.to(output('copies'));
  byUser
    .groupByKey()
    .windowedBy(tumbling('10m', { grace: '5m' }))
    .count({ name: 'counts', emit: 'close' })
    .toStream()
    .map((count, { key, start }) => ({ key, value: { start, count } }))
    .to(output('counts'));

  const [submissions, ends] = [ofType('submit'), ofType('finish', 'kill')].map((some) =>
    some.selectKey((_, id) => `job ${id}`),
  );
  submissions
    .leftJoin(ends, ({ at }, end) => ({ at, end: end?.at ?? null }), { name: 'ends', after: '15m', grace: '5m' })
    .to(output('ends'));

  ofType('submit')
    .selectKey(({ jobId, at }) => `${jobId}@${at}`)
    .repartition({ name: 'by-submission' })
    .transformValues(reminder, { name: 'reminders' })
    .to(output('reminders'));

  events
    .toTable({ name: 'jobs' })
    .join(builder.table(input('quotas'), { name: 'quotas' }), ({ at }, { quota }) => ({ at, quota }), {
      name: 'with-quotas',
      foreignKey: ({ user }) => user,
    })
    .to(output('with-quotas'));
});
