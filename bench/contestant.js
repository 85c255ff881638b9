// weir's entry in the benchmark: the public interface and default settings. `README.md` gives the contract.
// To measure what an extra costs, name it: `zod`, `metrics` (read every second), or a codec such as `lz4`.
import {
  createApp,
  defineTopology,
  hopping,
  json,
  keyValueStore,
  session,
  string,
  topic,
  tumbling,
} from 'weir-streams';
import { isTerminal, nextJob } from './peers/jobs.mjs';

const { env } = process;
const [extra] = process.argv.slice(2);
const schema = extra === 'zod' ? await import('zod').then(({ z }) => eventSchema(z)) : undefined;

function eventSchema(z) {
  return z.object({
    jobId: z.string(),
    type: z.string(),
    at: z.int(),
    user: z.string(),
    class: z.number(),
    name: z.string(),
  });
}

const input = topic(env.BENCH_INPUT, { key: string(), value: json(schema), timestamp: (event) => event.at });
const output = topic(env.BENCH_OUTPUT, { key: string(), value: json() });
const jobs = keyValueStore('jobs', { key: string(), value: json() });

const tracker = () => ({
  transform({ key, value: event }, context) {
    const store = context.store(jobs);
    const job = nextJob(store.get(key), event);
    if (job === undefined) return undefined;
    store.put(key, isTerminal(job) ? null : job);
    return { value: job };
  },
});

const handler = (...types) => ({
  accepts: (event) => types.includes(event.type),
  handle: (events) => events.transformValues(tracker, { stores: [jobs] }),
});

const lookup = () => ({
  transform({ key, value: event }, context) {
    const store = context.store(jobs);
    if (event.type === 'submit') return void store.put(key, event);
    const stored = store.get(key);
    return stored && { value: { jobId: event.jobId, user: stored.user, submittedAt: stored.at } };
  },
});

const countByJob = (events, windows) =>
  events
    .groupByKey()
    .windowedBy(windows)
    .count({ name: 'counts', emit: 'commit' })
    .toStream()
    .filter((count) => count !== null)
    .map((count, { key, start }) => ({ key, value: { jobId: key, start, count } }));

const workloads = {
  passthrough: (events) =>
    events.filter((event) => event.class >= 1).mapValues(({ jobId, type, at }) => ({ jobId, type, at })),
  'job-tracker': (events) =>
    events.route([handler('submit', 'schedule', 'update'), handler('evict', 'fail', 'finish', 'kill', 'lost')]),
  // Kafka Streams' record cache does what `emit: 'commit'` does.
  'windowed-count': (events) =>
    events
      .groupBy((event) => event.user)
      .windowedBy(tumbling('1h', { grace: Number(env.BENCH_GRACE_MS) }))
      .count({ name: 'counts', emit: 'commit' })
      .toStream()
      .map((count, { key, start }) => ({ key, value: { user: key, start, count } })),
  'big-state': (events) =>
    events.groupByKey().aggregate({
      name: 'history',
      initial: { count: 0, last: null },
      add: (history, event) => ({ count: history.count + 1, last: event }),
      emit: 'commit',
    }),
  hopping: (events) => countByJob(events, hopping('1h', { every: '15m', grace: 0 })),
  'open-windows': (events) => countByJob(events, hopping('1h', { every: '15m', grace: '3650d' })),
  sessions: (events) => countByJob(events, session('10m', { grace: 0 })),
  'stream-join': (events) =>
    events
      .filter((event) => event.type === 'submit')
      .join(
        events.filter((event) => event.type !== 'submit'),
        (left, right) => ({ jobId: left.jobId, apart: Math.abs(right.at - left.at) }),
        { name: 'near', before: '10m', after: '10m', grace: 0 },
      ),
  'random-reads': (events) => events.transformValues(lookup, { stores: [jobs] }),
};

async function nexmarkQuery(name) {
  const { nexmark } = await import(new URL('.nexmark/index.js', import.meta.url));
  const inputs = env.BENCH_READS.split(',').map((topic) => [topic.split('-').at(-1), topic]);
  const topology = nexmark([name]);
  const topicNames = { ...Object.fromEntries(inputs), [`nexmark-${name}`]: env.BENCH_OUTPUT };
  return { topology, topicNames };
}

const workload = workloads[env.BENCH_WORKLOAD];
const { topology, topicNames } = workload
  ? { topology: defineTopology('bench', (builder) => workload(builder.stream(input)).to(output)) }
  : await nexmarkQuery(env.BENCH_WORKLOAD);
const app = createApp(topology, {
  appId: env.BENCH_APP_ID,
  topicNames,
  brokers: env.BENCH_BROKERS.split(','),
  stateDir: env.BENCH_STATE_DIR,
  commitInterval: env.BENCH_COMMIT_MS,
  memory: env.BENCH_MEMORY_MB && `${env.BENCH_MEMORY_MB}MB`,
  compression: ['zod', 'metrics'].includes(extra) ? undefined : extra,
});
if (extra === 'metrics') setInterval(() => app.metrics(), 1000).unref();
process.once('SIGTERM', () => app.stop());
await app.start();
await app.done;
