import { execFileSync } from 'node:child_process';
import { describe, expect, it, vi } from 'vitest';
import { generateEvents, readEvents } from '../../bench/harness/events.js';
import { isTerminal, nextJob } from '../../bench/peers/jobs.mjs';
import { JOB_TRACKER, jsonLines, useProject } from '../cli/command.js';
import { brokers, freePorts, lacks, uniqueName } from './broker.js';

const project = useProject();
const patiently = { timeout: 120_000, interval: 200 };
const headers = { authorization: 'Bearer s3cret' };
const twoPorts = () => freePorts(2).then((first) => [first, first + 1]);
const get = (port, path) => fetch(`http://127.0.0.1:${port}${path}`, { headers });

/** `EVENTS=FILE` runs it on other events. */
const events = process.env.EVENTS ? readEvents(process.env.EVENTS) : generateEvents().slice(0, 4000);
const open = new Map();
const outputs = [];
for (const event of events) {
  const job = nextJob(open.get(event.jobId), event);
  if (job) outputs.push(job);
  if (job && isTerminal(job)) open.delete(event.jobId);
  else if (job) open.set(event.jobId, job);
}

function deployment() {
  const id = uniqueName('service');
  const flags = [
    JOB_TRACKER,
    `--brokers=${brokers()}`,
    `--app-id=${id}`,
    `--topic-names=job-events=${id}-in,jobs=${id}-out`,
    '--partitions=4',
  ];
  const kcat = (args, input?) => execFileSync('kcat', ['-b', `${brokers()}`, ...args], { input, maxBuffer: 2 ** 30 });
  return {
    id,
    kcat,
    send: (some) => project.weir(['send', ...flags, '--input=-'], { stdin: jsonLines(some) }),
    run: (port, ...more) =>
      project.start(['run', ...flags, `--port=${port}`, `--state-dir=${id}-${port}`, '--session-timeout=6s', ...more], {
        WEIR_TOKEN: 's3cret',
      }),
  };
}

const metric = async (port, name) =>
  (await (await get(port, '/metrics')).text())
    .split('\n')
    .filter((line) => line.startsWith(name))
    .map((line) => Number(line.split(' ').at(-1)));

async function answersAt(port) {
  const answers = new Map();
  for (const key of open.keys()) {
    const response = await vi.waitFor(async () => {
      const response = await get(port, `/stores/jobs/keys/${key}`);
      expect(response.status).not.toBe(503);
      return response;
    }, patiently);
    answers.set(key, (await response.json()).value);
  }
  return answers;
}

describe.skipIf(lacks('kcat'))('the service', { timeout: 400_000 }, () => {
  it('answers for every open job on each of two instances, before and after the other is killed', async () => {
    const { id, kcat, send, run } = deployment();
    const ports = await twoPorts();
    const half = events.length >> 1;
    const broken = Buffer.from([0x7b, 0xff, 0x00, 0x22]);
    expect(await send(events.slice(0, half))).toMatchObject({ status: 0 });
    kcat(['-P', '-t', `${id}-in`, '-k', 'broken', '-H', 'trace=1'], broken);
    expect(await send(events.slice(half))).toMatchObject({ status: 0 });

    const [one, two] = ports.map((port) => run(port, `--on-error=dead-letter:${id}-dead`));
    await vi.waitFor(async () => {
      for (const port of ports) expect(await metric(port, 'weir_lag_records')).toEqual([0, 0]);
    }, patiently);
    const read = (topic, format) =>
      kcat(['-C', '-eq', '-X', 'isolation.level=read_committed', '-t', `${id}-${topic}`, '-f', format]);
    const byJob = (jobs) => jobs.toSorted((a, b) => a.jobId.localeCompare(b.jobId));
    const published = () =>
      byJob(
        read('out', '%s\n')
          .toString()
          .split('\n')
          .slice(0, -1)
          .map((line) => JSON.parse(line)),
      );
    await vi.waitFor(() => expect(published()).toHaveLength(outputs.length), patiently);
    expect(published()).toEqual(byJob(outputs));
    expect(read('dead', '%s')).toEqual(broken);
    expect(read('dead', '%k %h').toString()).toMatch(/^broken trace=1,weir\.origin\.topic=/);

    expect(open.size).toBeGreaterThan(20);
    for (const port of ports) expect(await answersAt(port)).toEqual(open);
    two.child.kill('SIGKILL');
    expect(await answersAt(ports[0])).toEqual(open);

    one.child.kill('SIGTERM');
    const { status, stderr } = await one.ended;
    expect(status).toBe(0);
    expect(stderr).not.toContain('s3cret');
  });

  it('speaks for all of its workers on one port, also to another instance', async () => {
    const { send, run } = deployment();
    const ports = await twoPorts();
    expect(await send(events)).toMatchObject({ status: 0 });
    const both = [run(ports[0], '--workers=2'), run(ports[1])];
    await vi.waitFor(async () => {
      const [ours, theirs] = await Promise.all(ports.map((port) => metric(port, 'weir_tasks{state="running"')));
      expect([...ours, ...theirs].sort()).toEqual([1, 1, 2]);
      expect((await Promise.all(ports.map((port) => metric(port, 'weir_lag_records')))).flat()).toEqual([0, 0, 0, 0]);
      expect((await get(ports[0], '/readyz')).status).toBe(200);
      for (const port of ports) expect(await answersAt(port)).toEqual(open);
    }, patiently);
    for (const { child } of both) child.kill('SIGTERM');
    for (const { ended } of both) expect(await ended).toMatchObject({ status: 0 });
  });
});
