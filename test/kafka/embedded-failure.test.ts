import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { useProject } from '../cli/command.js';
import { brokers, uniqueName } from './broker.js';

const { folder, file } = useProject();

it.each([
  ['ends a server that never asked for done', '', 1],
  ['leaves one alone that has', 'app.done.catch(() => {});', 0],
  ['leaves one alone that heard of it from a call', 'server = await app.caughtUp().catch(() => server);', 0],
])('a failure %s', (_, listen, status) => {
  const name = uniqueName('embedded');
  const script = file(
    `${name}.mjs`,
    `import * as w from 'weir-streams';
     let server, release;
     const released = new Promise((resolve) => (release = resolve));
     const source = { key: w.string(), value: w.json(), fetch: () => ({ records: [{ key: 'k', value: 1 }], cursor: 'next' }) };
     const topology = w.defineTopology('${name}', (builder) =>
       builder.source('ticks', source).repartition({ name: 'later' }).forEach(async () => { await released; throw new Error('broken'); }));
     const logger = { debug() {}, info() {}, warn() {}, error() {} };
     const app = w.createApp(topology, { brokers: ${JSON.stringify(brokers())}, stateDir: '${name}', logger });
     await app.start();
     server = setInterval(() => app.status.state === 'failed' && setTimeout(() => process.exit(0), 200), 20);
     await new Promise((resolve) => setInterval(() => app.status.nodes.at(-1).in > 0 && resolve(), 10));
     release();
     ${listen}`,
  );
  const result = spawnSync(process.execPath, [script], { cwd: folder, encoding: 'utf8', timeout: 50_000 });
  expect(result.status, result.stderr).toBe(status);
  expect(result.stderr.includes('WEIR_PROCESSING_FAILED')).toBe(status === 1);
});
