// What each workload must emit, as plain functions that share no code with any contestant.
import { HOUR } from './events.js';

const QUARTER = HOUR / 4;
const GAP = HOUR / 6;

const OUTCOMES = { evict: 'evicted', fail: 'failed', finish: 'finished', kill: 'killed', lost: 'lost' };
const TERMINAL = new Set(['finished', 'killed', 'lost']);

function changed(job, { type, at, class: jobClass }) {
  if (type === 'submit') return { ...job, state: 'pending', submittedAt: job.submittedAt ?? at, endedAt: null };
  if (type === 'update') return { ...job, class: jobClass };
  if (type !== 'schedule') return { ...job, state: OUTCOMES[type], endedAt: at };
  if (job.startedAt === at) return job;
  return { ...job, state: 'running', attempts: job.attempts + 1, startedAt: at, endedAt: null };
}

function jobTracker() {
  const store = new Map();
  return (event) => {
    const { jobId, user, type } = event;
    if (!['submit', 'schedule', 'update'].includes(type) && !Object.hasOwn(OUTCOMES, type)) return undefined;
    const stored = store.get(jobId);
    const blank = {
      jobId,
      user,
      class: event.class,
      state: 'pending',
      attempts: 0,
      submittedAt: null,
      startedAt: null,
      endedAt: null,
    };
    const job = changed(stored ? JSON.parse(stored) : blank, event);
    const text = JSON.stringify(job);
    if (text === stored) return undefined;
    if (TERMINAL.has(job.state)) store.delete(jobId);
    else store.set(jobId, text);
    return text;
  };
}

function counter() {
  const counts = new Map();
  return (id) => counts.set(id, (counts.get(id) ?? 0) + 1).get(id);
}

function randomReads() {
  const submitted = new Map();
  return ({ jobId, type, at, user }) => {
    if (type === 'submit') return void submitted.set(jobId, { user, submittedAt: at });
    return submitted.has(jobId) && JSON.stringify({ jobId, ...submitted.get(jobId) });
  };
}

function hopping(count = counter()) {
  return ({ jobId, at }) =>
    [3, 2, 1, 0].map((back) => {
      const start = at - (at % QUARTER) - back * QUARTER;
      return JSON.stringify({ jobId, start, count: count(`${jobId}@${start}`) });
    });
}

function sessions(latest = new Map()) {
  return ({ jobId, at }) => {
    const before = latest.get(jobId);
    const { start, count } = before && at - before.end <= GAP ? before : { start: at, count: 0 };
    latest.set(jobId, { start, end: at, count: count + 1 });
    return JSON.stringify({ jobId, start, count: count + 1 });
  };
}

function streamJoin(seen = new Map()) {
  return ({ jobId, type, at }) => {
    const isLeft = type === 'submit';
    const near = (seen.get(jobId) ?? []).filter((other) => at - other.at <= GAP);
    seen.set(jobId, [...near, { isLeft, at }]);
    return near
      .filter((other) => other.isLeft !== isLeft)
      .map((other) => JSON.stringify({ jobId, apart: at - other.at }));
  };
}

const windowOf = (key, value) => `${key}@${/"start":(\d+)/.exec(value)?.[1]}`;

// `rules()` returns a function from an event to the JSON text to emit, if any, or several. The key is the event's `keyField`.
// Where a workload has `row`, it updates a table: only each row's last value is required, and its `count` must rise.
export const WORKLOADS = {
  passthrough: {
    keyField: 'jobId',
    rules:
      () =>
      ({ jobId, type, at, class: jobClass }) =>
        jobClass >= 1 && JSON.stringify({ jobId, type, at }),
  },
  'job-tracker': { keyField: 'jobId', rules: () => jobTracker() },
  'windowed-count': {
    keyField: 'user',
    repartitions: true,
    row: windowOf,
    rules:
      (count = counter()) =>
      ({ user, at }) => {
        const start = at - (at % HOUR);
        return JSON.stringify({ user, start, count: count(`${user}@${start}`) });
      },
  },
  'big-state': {
    keyField: 'jobId',
    row: (key) => key,
    rules:
      (count = counter()) =>
      (event) =>
        JSON.stringify({ count: count(event.jobId), last: event }),
  },
  hopping: { keyField: 'jobId', row: windowOf, rules: hopping },
  'open-windows': { keyField: 'jobId', row: windowOf, rules: hopping },
  sessions: { keyField: 'jobId', row: windowOf, rules: sessions },
  'stream-join': { keyField: 'jobId', unordered: true, rules: streamJoin },
  'random-reads': { keyField: 'jobId', rules: randomReads },
};
