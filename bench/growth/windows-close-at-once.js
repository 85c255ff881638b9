// A window for each of n keys, which come in no order. One last record closes them all.
import { defineTopology, json, safeInt64, tumbling, string, topic, windowed } from 'weir-streams';

const windows = tumbling('1h', { grace: 0 });
const events = topic('events', { key: string(), value: json() });
const counts = topic('counts', { key: windowed(string(), windows), value: safeInt64() });

export default defineTopology('windows-close-at-once', (builder) => {
  builder.stream(events).groupByKey().windowedBy(windows).count({ name: 'counts', emit: 'close' }).to(counts);
});

export function* input(n) {
  for (let i = 0; i < n; i++) yield { key: `key-${(i * 7919) % n}`, value: 1, timestamp: 0 };
  yield { key: 'last', value: 1, timestamp: 2 ** 40 };
}

export const outputs = (n) => n;
