import { defineTopology, json, session, string, topic } from 'weir-streams';
import { z } from 'zod';

const JobEvent = z.object({ jobId: z.string(), type: z.string(), at: z.int().nonnegative(), user: z.string() });
const UserSession = z.object({ user: z.string(), start: z.int(), end: z.int(), events: z.int(), submitted: z.int() });

export const jobEvents = topic('job-events', {
  key: string(),
  value: json(JobEvent),
  keyOf: (event) => event.jobId,
  timestamp: (event) => event.at,
});
export const userSessions = topic('user-sessions', { key: string(), value: json(UserSession) });

/** One record for each run of a user's job events with no pause over 30 minutes, once that run is over. */
export default defineTopology('user-sessions', (builder) => {
  builder
    .stream(jobEvents)
    .groupBy((event) => event.user)
    .windowedBy(session('30m', { grace: '5m', closeAfterIdle: '35m' }))
    .aggregate({
      name: 'sessions',
      initial: { events: 0, submitted: 0 },
      add: (total, { type }) => ({
        events: total.events + 1,
        submitted: total.submitted + (type === 'submit' ? 1 : 0),
      }),
      merge: (a, b) => ({ events: a.events + b.events, submitted: a.submitted + b.submitted }),
      emit: 'close',
    })
    .toStream()
    .map((total, { key: user, start, end }) => ({ key: user, value: { user, start, end, ...total } }))
    .to(userSessions);
});
