import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { silentLogger } from '../../src/core/logger.js';
import { kafkaLog } from '../../src/log/kafka/kafka-log.js';
import { JOB_TRACKER, jsonLines, parseLines, useProject } from '../cli/command.js';
import { brokers, freePorts, lacks, uniqueName } from './broker.js';

const { folder, file, topology, start, weir } = useProject();
const eventually = (check) => vi.waitFor(check, { timeout: 100_000, interval: 100 });
const log = kafkaLog({ brokers: brokers(), clientId: 'test', logger: silentLogger });
afterAll(() => log.close());

const kcat = (args, input?) =>
  execFileSync('kcat', ['-b', brokers().join(), '-q', ...args], { input, maxBuffer: 2 ** 26 });
const consume = (topic, format) => kcat(['-C', '-e', '-X', 'fetch.wait.max.ms=10', '-t', topic, '-f', format]);
const linesOf = (topic) => consume(topic, '%k %s\n').toString().split('\n').slice(0, -1);
const byKey = (lines) => lines.toSorted((a, b) => a.split(' ')[0].localeCompare(b.split(' ')[0]));
const produce = (topic, input, ...more) => kcat(['-P', '-t', topic, '-K', ' ', ...more], input);

/** Counts each key's records. A record can make it throw, or write too much. */
const counter = (name, { store = 'counts', step = '' } = {}) =>
  topology(
    name,
    `const store = w.keyValueStore('${store}', { key: w.string(), value: w.json() });
     const huge = 'x'.repeat(2_000_000);
     const transform = ({ key, value }, context) => {
       const count = (context.store(store).get(key) ?? 0) + 1;
       context.store(store).put(key, count);
       if (value.fault === 'throw') throw new Error('told to');
       if (value.fault === 'state') context.store(store).put('other', huge);
       return [{ value: count }, ...(value.fault === 'output' ? [{ value: huge }] : [])];
     };
     export default w.defineTopology('counter', (builder) => {
       builder.stream(t('in'))${step}.transformValues(() => ({ transform }), { stores: [store] }).to(t('out'));
     });`,
  );
const COUNTER = counter('counter');

async function deployment(partitions, names = ['in', 'out']) {
  const app = uniqueName('cli');
  const [input, output] = names.map((name) => `${app}.${name}`);
  if (partitions) await log.createTopics([input, output].map((name) => ({ name, partitions })));
  const env = {
    WEIR_BROKERS: brokers().join(),
    WEIR_APP_ID: app,
    WEIR_TOPIC_NAMES: `${names[0]}=${input},${names[1]}=${output}`,
  };
  const command = (...args) => weir(args, { env });
  const catchUp = (module, ...more) => command('run', module, '--until-caught-up', ...more);
  return { app, input, output, env, command, catchUp };
}

const OK = { status: 0 };

describe.skipIf(lacks('kcat')).concurrent('the command on Kafka', { timeout: 240_000 }, () => {
  it('gives the output that it gives from the file', async () => {
    const { output, command, catchUp } = await deployment(undefined, ['job-events', 'jobs']);
    const sample = ['--input', join(JOB_TRACKER, 'sample.jsonl')];
    expect(await command('send', JOB_TRACKER, ...sample, '--partitions', '3')).toMatchObject(OK);
    const [service, fromFile] = await Promise.all([catchUp(JOB_TRACKER), weir(['run', JOB_TRACKER, ...sample])]);
    const expected = parseLines(fromFile.stdout).map(({ key, value }) => `${key} ${JSON.stringify(value)}`);
    expect(expected.length).toBeGreaterThan(20);
    expect(byKey(linesOf(output))).toEqual(byKey(expected));
    expect(service).toMatchObject({ status: 0, stdout: '' });
    const logs = parseLines(service.stderr);
    expect(logs.filter(({ level }) => level !== 'info')).toEqual([]);
    expect(logs.at(-1).summary).toMatchObject({ written: expected.length, bad: 0 });
  });

  it('sends what comes before a bad record, or all but that', async () => {
    const { input, command } = await deployment(1);
    const name = file('keyless.jsonl', jsonLines([{ id: 'a' }, { key: 1 }, { id: 'c' }]));
    const failed = await command('send', COUNTER, '--input', name);
    expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/wrote 1 .*keyless\.jsonl:2: .*keyOf/s) });
    expect(await command('send', COUNTER, '--input', name, '--on-error', 'skip')).toMatchObject(OK);
    expect(linesOf(input)).toEqual(['a {"id":"a"}', 'a {"id":"a"}', 'c {"id":"c"}']);
  });

  it('fails at a bad record, and then keeps each kind as a dead letter, byte for byte', async () => {
    const { app, input, output, command, catchUp } = await deployment(1);
    const bad = ['k \xff\x00{', '\xfe {}', 'k { "fault":"throw"}', 'k {"fault":"state"}', 'k {"fault":"output"}'];
    const all = ['k {}', ...bad.flatMap((record) => [record, 'k {}'])];
    produce(input, Buffer.from(`${all.join('\n')}\n`, 'latin1'), '-H', 'trace=1', '-H', 'trace=2');

    const failed = await catchUp(COUNTER);
    expect(failed.status).toBe(1);
    expect(parseLines(failed.stderr).at(-1).msg).toContain(`topic "${input}" partition 0 offset 1`);
    expect(linesOf(output)).toEqual(['k 1']);
    const { partitions } = JSON.parse((await command('lag', COUNTER, '--format=json')).stdout);
    expect(partitions).toEqual([{ topic: input, partition: 0, committed: 1, end: 11, lag: 10 }]);

    expect(await catchUp(COUNTER, '--on-error', `dead-letter:${app}.bad`)).toMatchObject(OK);
    expect(linesOf(output)).toEqual([1, 2, 3, 4, 5, 6].map((count) => `k ${count}`));
    expect(consume(`${app}.bad`, '%k %s\n').toString('latin1')).toBe(`${bad.join('\n')}\n`);
    const codes = ['BAD_RECORD', 'BAD_RECORD', 'PROCESSING_FAILED', 'RECORD_TOO_LARGE', 'RECORD_TOO_LARGE'];
    expect(consume(`${app}.bad`, '%h\t').toString().split('\t').slice(0, -1)).toEqual(
      codes.map((code, i) =>
        expect.stringMatching(
          `^trace=1,trace=2,weir.origin.topic=${input},.*offset=${2 * i + 1},.*node=.*=WEIR_${code}`,
        ),
      ),
    );
  });

  it('checks an upgrade, refuses an unsafe one, and resets only its own topics', async () => {
    const { app, input, output, env, command, catchUp } = await deployment(1);
    const [filtered, renamed] = [
      counter('filtered', { step: '.filter(() => true)' }),
      counter('renamed', { store: 'n' }),
    ];
    const neighbour = `${app}-2-counts-changelog`;
    await log.createTopics([{ name: neighbour, partitions: 1 }]);
    const ownTopics = async () => (await log.listTopics()).filter((name) => name.startsWith(`${app}-`)).sort();
    const first = await command('check', COUNTER);
    expect(first.stdout).toMatch(`--topic ${app}-counts-changelog --partitions 1 `);
    expect([first.status, await ownTopics()]).toEqual([0, [neighbour]]);

    produce(input, 'k {}\n', '-X', `transactional.id=${app}`);
    const old = start(['run', COUNTER], env);
    await eventually(() => expect(old.seen.stderr).toContain('"Running"'));
    await eventually(() => expect(linesOf(output)).toEqual(['k 1']));
    const refusal = (message) => ({ status: 1, stderr: expect.stringContaining(message) });
    expect(await command('check', renamed)).toMatchObject(refusal('"counts" is gone'));
    expect(await command('reset', COUNTER, '--yes')).toMatchObject(refusal('is running'));
    expect(await catchUp(filtered)).toMatchObject(refusal('WEIR_STATE_DIR_IN_USE'));
    produce(input, 'k {}\n', '-X', `transactional.id=${app}`);
    expect(await catchUp(filtered, '--state-dir', 'second')).toMatchObject(OK);
    old.child.kill('SIGTERM');
    expect(await old.ended).toMatchObject(OK);
    expect(JSON.parse((await command('lag', COUNTER, '--format=json')).stdout)).toMatchObject({ lag: 0, members: 0 });

    const planned = await command('reset', renamed);
    expect(planned).toMatchObject({ status: 2, stdout: expect.stringContaining(`${app}-counts-changelog`) });
    expect(await catchUp(renamed)).toMatchObject(refusal('WEIR_UNSAFE_UPGRADE'));
    expect(await command('reset', renamed, '--yes')).toMatchObject(OK);
    await eventually(async () => expect(await ownTopics()).toEqual([neighbour]));
    expect(await catchUp(COUNTER)).toMatchObject(OK);
    expect(linesOf(output)).toEqual(['k 1', 'k 2', 'k 1', 'k 2']);
  });

  it.for([
    ['consistent_random', 'crc32'],
    ['fnv1a_random', 'fnv1a'],
  ])("names librdkafka's partitioner %s, where it meets another", async ([partitioner, name]) => {
    const { input, catchUp } = await deployment(3);
    produce(input, Array.from({ length: 100 }, (_, i) => `key-${i} {}\n`).join(''), '-X', `partitioner=${partitioner}`);
    const counting = (options) =>
      topology(
        `counting-${name}-${options.length}`,
        `export default w.defineTopology('counting', (builder) => {
          const stream = builder.stream(w.topic('in', { key: w.string(), value: w.json(), ${options} }));
          const table = stream.selectKey((_, key) => key).toTable({ name: 'rows' });
          stream.leftJoin(table, () => 1).to(t('out'));
        });`,
      );
    expect(await catchUp(counting(''))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`partitioner: '${name}'`),
    });
    expect(await catchUp(counting(`partitioner: '${name}'`))).toMatchObject(OK);
  });

  it('checks that joined topics are co-partitioned', async () => {
    const { app, command } = await deployment(2);
    await log.createTopics([{ name: `${app}.users`, partitions: 3 }]);
    const joined = topology(
      'joined',
      `export default w.defineTopology('joined', (builder) => {
         builder.stream(t('in')).join(builder.table(t('${app}.users'), { name: 'users' }), (a) => a).to(t('out'));
       });`,
    );
    const stderr = expect.stringContaining('WEIR_NOT_COPARTITIONED');
    expect(await command('check', joined)).toEqual({ status: 1, stdout: '', stderr });
  });

  it('says what is missing', async () => {
    const { command } = await deployment(1);
    const nobody = `127.0.0.1:${await freePorts(1)}`;
    for (const [flags, message] of [
      [['--topic-names', `in=${uniqueName('none')}`], /no topics "none-.*--partitions/],
      [['--brokers', nobody], nobody],
    ]) {
      const { status, stderr } = await command('run', COUNTER, '--log-format', 'text', ...flags);
      expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
    }
  });

  describe('with --workers', () => {
    async function twoWorkers() {
      const setting = await deployment(2);
      const parent = start(['run', COUNTER, '--workers', '2', '--memory', '64MB'], setting.env);
      const logs = () => parseLines(parent.seen.stderr.replace(/[^\n]*$/, ''));
      const pids = () => logs().flatMap(({ msg, pid }) => (msg === 'Running' ? pid : []));
      await eventually(() => expect(pids()).toHaveLength(2));
      return { ...setting, parent, pids: pids(), stopped: () => logs().filter(({ summary }) => summary).length };
    }

    it('shares the work among slots, and passes on SIGTERM', async () => {
      const { app, input, output, parent, pids, stopped } = await twoWorkers();
      const keys = ['a', 'b', 'c', 'd', 'e', 'f'];
      produce(input, keys.map((key) => `${key} {}\n`).join(''), '-X', 'partitioner=murmur2');
      await eventually(() => expect(linesOf(output).sort()).toEqual(keys.map((key) => `${key} 1`)));
      expect(readdirSync(join(folder, 'state', app))).toEqual(['0', '1']);
      expect(execFileSync('ps', ['-ww', '-o', 'args=', '-p', String(pids[0])]).toString()).toContain(
        `--memory=${2 ** 25}`,
      );
      parent.child.kill('SIGTERM');
      expect([(await parent.ended).status, stopped()]).toEqual([0, 2]);
    });

    it('stops the other worker and fails when one dies', async () => {
      const { parent, pids, stopped } = await twoWorkers();
      process.kill(pids[0], 'SIGKILL');
      expect([(await parent.ended).status, stopped()]).toEqual([1, 1]);
    });

    it('leaves no worker behind when the parent is killed', async () => {
      const { app, parent, stopped } = await twoWorkers();
      parent.child.kill('SIGKILL');
      // The workers hold the parent's standard error open for as long as they live.
      await parent.ended;
      expect([stopped(), await log.groupMembers(app)]).toEqual([2, []]);
    });
  });
});
