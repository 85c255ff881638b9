// plain-loop.mjs FILE: the job tracker as one would write it for a file alone, with no Kafka, no schema and no disk.
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { isTerminal, nextJob } from './jobs.mjs';

const store = new Map();
for await (const line of createInterface({ input: createReadStream(process.argv[2]) })) {
  const event = JSON.parse(line);
  const stored = store.get(event.jobId);
  const job = nextJob(stored && JSON.parse(stored), event);
  if (job === undefined) continue;
  const text = JSON.stringify(job);
  if (isTerminal(job)) store.delete(event.jobId);
  else store.set(event.jobId, text);
  console.log(text);
}
