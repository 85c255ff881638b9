// One application on the broker: feeds it, starts its processes, and watches them from outside.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { silentLogger } from '../../dist/core/logger.js';
import { kafkaLog } from '../../dist/log/kafka/kafka-log.js';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export const VALUE_BYTES = 128;
export const SESSION_MS = 6000;

export async function withRig(brokers, partitions, use) {
  const id = `scale-${randomBytes(4).toString('hex')}`;
  const folder = mkdtempSync(join(tmpdir(), 'weir-scale-'));
  const log = kafkaLog({ brokers: brokers.split(','), clientId: id, logger: silentLogger });
  await log.createTopics(['in', 'out'].map((name) => ({ name: `${id}-${name}`, partitions })));
  const inputs = Array.from({ length: partitions }, (_, partition) => ({ topic: `${id}-in`, partition }));
  const children = new Set();
  const launch = (command, args, options) => {
    const child = spawn(command, args, options);
    children.add(child);
    return Object.assign(child, { ended: once(child, 'exit').then(() => children.delete(child)) });
  };
  const offsets = async () => (await log.committed(id, inputs, { stable: false })).map((one) => one?.offset ?? 0);
  const until = async (condition) => {
    while (!(await condition())) {
      if (children.size === 0) throw new Error('the application has ended');
      await sleep(20);
    }
  };

  const rig = {
    /** Writes `count` records over `keys` keys, in no order of theirs. With `perSecond` it takes its time. */
    async feed(count, keys = count, perSecond = Infinity) {
      const flags = ['-P', '-b', brokers, '-t', `${id}-in`, '-K', ' ', '-X', 'partitioner=murmur2_random'];
      const kcat = launch('kcat', flags, { stdio: ['pipe', 'inherit', 'inherit'] });
      const step = Math.min(5000, Math.ceil(perSecond / 10));
      for (let done = 0; done < count; done += step) {
        const noise = randomBytes(step * VALUE_BYTES * 0.75).toString('base64');
        const line = (_, i) =>
          `${(Math.imul((done + i) % keys, 0x9e3779b1) >>> 0).toString(36)} ${noise.slice(i * VALUE_BYTES, (i + 1) * VALUE_BYTES)}\n`;
        if (!kcat.stdin.write(Array.from({ length: Math.min(step, count - done) }, line).join('')))
          await once(kcat.stdin, 'drain');
        if (perSecond < Infinity) await sleep(100);
      }
      kcat.stdin.end();
      await kcat.ended;
    },
    start(disk, flags = [], env = {}) {
      const where = [
        `--brokers=${brokers}`,
        `--app-id=${id}`,
        `--topic-names=in=${id}-in,out=${id}-out`,
        `--state-dir=${join(folder, disk)}`,
      ];
      const args = [
        path('../../dist/cli/main.js'),
        'run',
        path('topology.js'),
        ...where,
        `--session-timeout=${SESSION_MS}`,
        '--log-format=json',
        ...flags,
      ];
      const child = launch(process.execPath, args, {
        stdio: ['ignore', 'inherit', 'pipe'],
        env: { ...process.env, ...env },
      });
      child.logs = '';
      child.stderr.on('data', (text) => (child.logs += text));
      return child;
    },
    async kill(child, signal = 'SIGKILL') {
      child.kill(signal);
      await child.ended;
    },
    until,
    /** Resolves when this share of the input that exists now has been committed. */
    async reach(share = 1) {
      const total = sum(await log.listOffsets(inputs, 'end'));
      await until(async () => sum(await offsets()) >= share * total);
      return sum(await offsets());
    },
  };
  try {
    return await use(rig);
  } finally {
    await Promise.all([...children].map((child) => rig.kill(child)));
    await log.deleteTopics((await log.listTopics()).filter((name) => name.startsWith(id)));
    await log.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

export function anonymousMb({ pid }) {
  return Math.round(Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024);
}

export function cpuSeconds({ pid }) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** The most anonymous memory that the process has while `work` runs. */
export async function peakMb(child, work) {
  let peak = 0;
  const timer = setInterval(() => (peak = Math.max(peak, anonymousMb(child))), 50);
  await work.finally(() => clearInterval(timer));
  return peak;
}
