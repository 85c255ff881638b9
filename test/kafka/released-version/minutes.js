// Counts by the minute, both before a repartition and after one.
import { defineTopology, json, string, topic, tumbling } from 'weir-streams';

const events = topic('events', { key: string(), value: json(), timestamp: ({ at }) => at });

const countTo = (name, grouped) =>
  grouped
    .windowedBy(tumbling('1m', { grace: '5m' }))
    .count({ name, emit: 'close' })
    .toStream()
    .map((count, { key, start }) => ({ key, value: { start, count } }))
    .to(topic(name, { key: string(), value: json() }));

export default defineTopology('minutes', (builder) => {
  const valid = builder.stream(events).filter(({ user }) => user !== null);
  countTo('by-device', valid.groupByKey());
  countTo(
    'by-user',
    valid.groupBy(({ user }) => user, { name: 'users' }),
  );
});
