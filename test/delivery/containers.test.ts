import { execFile } from 'node:child_process';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startKafka, testApp } from 'weir-streams/testing';
import jobTracker, { jobEvents, jobs } from '../../topologies/job-tracker/index.js';
import { built, root } from '../built.js';
import { uniqueName } from '../kafka/broker.js';
import { lacks } from '../tools.js';
import { install, run as runIn } from './npm.js';

const run = async (command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd: root, maxBuffer: 2 ** 26 })).stdout;
const lines = (text: string) => text.split('\n').filter((line) => line !== '');
const patiently = { timeout: 120_000, interval: 500 };

describe.skipIf(lacks('docker', 'kcat'))('docker compose up', () => {
  const project = uniqueName('weir');
  const compose = (...args: string[]) => run('docker', 'compose', '--project-name', project, ...args);
  const published = async () =>
    lines(
      await run('kcat', '-b', 'localhost:9092', '-Ct', 'jobs', '-eq', '-X', 'isolation.level=read_committed'),
    ).sort();
  let expected: string[];

  beforeAll(async () => {
    const sample = 'topologies/job-tracker/sample.jsonl';
    const fromFile = await run(process.execPath, await built(), 'run', 'topologies/job-tracker', '--input', sample);
    expected = lines(fromFile)
      .map((line) => JSON.stringify(JSON.parse(line).value))
      .sort();
    await compose('up', '--build', '--wait').catch(async (error) => {
      throw new Error(`${error.message}\n${error.stdout}\n${await compose('logs', '--tail', '30')}`);
    });
  });
  afterAll(() => compose('down', '--volumes', '--rmi', 'local'));

  test("the sample's jobs can be read from the host", async () => {
    expect(expected.length).toBeGreaterThanOrEqual(20);
    await vi.waitFor(async () => expect(await published()).toEqual(expected), patiently);
  });

  test("and at the same address inside the broker's container", async () => {
    const consumer = '/opt/kafka/bin/kafka-console-consumer.sh --bootstrap-server localhost:9092 --topic jobs';
    const flags = `--from-beginning --timeout-ms 60000 --max-messages ${expected.length}`;
    const stdout = await compose('exec', '-T', 'kafka', ...`${consumer} ${flags}`.split(' '));
    expect(
      lines(stdout)
        .filter((line) => line.startsWith('{'))
        .sort(),
    ).toEqual(expected);
  });

  test('ports are published on loopback only', async () => {
    const { services } = JSON.parse(await compose('config', '--format', 'json'));
    const hosts = Object.values(services).flatMap(({ ports = [] }) => ports.map((port) => port.host_ip));
    expect([...new Set(hosts)]).toEqual(['127.0.0.1']);
  });

  test('two instances share the tasks, and each answers for every job', async () => {
    await compose('up', '--wait', '--no-deps', '--no-recreate', '--scale', 'app=2', 'app');
    const ask = async (index: number, path: string) => {
      const address = (await compose('port', '--index', String(index), 'app', '8080')).trim();
      return fetch(`http://${address}${path}`, { headers: { authorization: 'Bearer weir-demo' } });
    };
    const jobsAt = async (index: number) => (await (await ask(index, '/stores/jobs/keys?limit=1000')).json()).entries;
    await vi.waitFor(async () => {
      for (const index of [1, 2])
        expect(await (await ask(index, '/metrics')).text()).toContain('weir_tasks{state="running"} 2');
    }, patiently);
    const stored = await jobsAt(1);
    expect(stored.length).toBeGreaterThan(0);
    expect(expected).toEqual(expect.arrayContaining(stored.map(({ value }) => JSON.stringify(value))));
    expect(await jobsAt(2)).toEqual(stored);
    await compose('up', '--wait', '--no-deps', '--no-recreate', '--scale', 'app=1', 'app');
  });

  test('the service runs without root, keeps its state in a volume, and stops cleanly', async () => {
    expect(await compose('exec', '-T', 'app', 'id', '-u')).toBe('1000\n');
    expect(await compose('exec', '-T', 'app', 'ls', '/state')).toBe('job-tracker\n');
    const id = (await compose('ps', '--quiet', 'app')).trim();
    await compose('stop', 'app');
    const [{ State, Mounts }] = JSON.parse(await run('docker', 'inspect', id));
    expect(Mounts).toMatchObject([{ Name: `${project}_state`, Destination: '/state' }]);
    expect(State.ExitCode).toBe(0);
  });
});

describe.skipIf(lacks('docker'))('the project that weir init writes', () => {
  test('is built into an image, and totals its sample on Kafka', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'weir-init-'));
    const compose = (...args: string[]) => runIn(folder, 'docker', 'compose', ...args);
    onTestFinished(async () => {
      await compose('down', '--volumes', '--rmi', 'local');
      await rm(folder, { recursive: true });
    });
    await runIn(folder, process.execPath, await built(), 'init', '.');
    // So that it gets the versions that weir is tested with, which need no registry once weir is installed.
    await copyFile(join(root, 'package-lock.json'), join(folder, 'package-lock.json'));
    await install(folder, '--package-lock-only', '--offline');
    await compose('up', '--build', '--wait');
    const weir = (verb: string, ...args: string[]) =>
      compose('exec', '-T', 'app', 'node', 'node_modules/.bin/weir', verb, 'src/topology.ts', ...args);
    await weir('send', '--input', 'sample.jsonl');
    const cents = async () => lines(await weir('tail', 'totals')).map((line) => JSON.parse(line).value.cents);
    await vi.waitFor(async () => expect(await cents()).toEqual([1250, 499, 4250, 2000]), patiently);
  });
});

describe.skipIf(lacks('docker'))('startKafka', () => {
  test('starts a broker in a container, on which a topology survives a crash, and removes it', async () => {
    vi.stubEnv('KAFKA_BROKERS', undefined);
    const kafka = await startKafka();
    const port = kafka.brokers[0].split(':')[1];
    const containers = async () =>
      lines(await run('docker', 'ps', '--format', '{{.Ports}}')).filter((ports) => ports.includes(`:${port}->`));
    try {
      expect(await containers()).toHaveLength(1);
      await using app = await testApp(jobTracker, { kafka });
      const event = { jobId: '7', user: 'u', class: 1, name: 'n' };
      await app.send(jobEvents, [{ value: { ...event, type: 'submit', at: 1000 } }]);
      await app.crash({ wipeState: true });
      await app.send(jobEvents, [{ value: { ...event, type: 'schedule', at: 2000 } }]);
      expect(await app.read(jobs)).toMatchObject([
        { value: { state: 'pending', submittedAt: 1000 } },
        { value: { state: 'running', submittedAt: 1000 } },
      ]);
    } finally {
      await kafka.stop();
    }
    expect(await containers()).toEqual([]);
  });
});
