// Runs the recipes of docs/embedding.md as they are printed, with the package as a user installs it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { built } from '../built.js';
import { blocksOf } from '../docs/pages.js';
import { freePorts, lacks, startCluster, uniqueName } from '../kafka/broker.js';
import { env, install, run } from './npm.js';

const blocks = blocksOf('docs/embedding.md');
const printed = (...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, blocks.find(({ file }) => file === name)!.text]));

const NEST = {
  ...printed('topology.ts', 'counter.service.ts'),
  'package.json': '{}',
  'main.ts': `import { Module } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { CounterService } from './counter.service';
    export type Entries = [typeof import('weir-streams/testing'), typeof import('weir-streams/pull'),
      typeof import('weir-streams/schema-registry'), typeof import('weir-streams/postgres')];
    @Module({ providers: [CounterService] })
    class AppModule {}
    void NestFactory.createApplicationContext(AppModule).then((nest) => nest.enableShutdownHooks());`,
  'tsconfig.json': JSON.stringify({
    compilerOptions: {
      module: 'commonjs',
      target: 'ES2021',
      strict: true,
      skipLibCheck: true,
      experimentalDecorators: true,
    },
  }),
};

const NEXT = {
  ...printed('next.config.js', 'instrumentation.js'),
  'package.json': '{ "type": "module" }',
  'topology.js': printed('topology.ts')['topology.ts'],
  'app/route.js': `export const GET = () => new Response('up');`,
};

const PLAIN = { ...printed('topology.ts', 'main.ts'), 'package.json': '{ "type": "module" }' };

describe.skipIf(lacks('java'))('the recipe for', () => {
  let scratch: string;
  let cluster;
  const bin = (name: string) => join(scratch, 'node_modules/.bin', name);

  beforeAll(async () => {
    scratch = await mkdtemp(join(tmpdir(), 'weir-recipes-'));
    await run(scratch, process.execPath, await built(), 'init', '.');
    const nest = ['@nestjs/common@11', '@nestjs/core@11', 'reflect-metadata@0.2', 'rxjs@7'];
    await install(scratch, 'typescript@5', ...nest, 'next@16', 'react@19', 'react-dom@19', 'esbuild', 'bun@1');
    cluster = await startCluster();
  });
  afterAll(async () => {
    await cluster?.stop();
    await rm(scratch, { recursive: true, force: true });
  });

  test.each([
    ['NestJS', NEST, () => `${bin('tsc')} && exec node main.js`],
    [
      'esbuild',
      PLAIN,
      () => `${blocks.find(({ text }) => text.startsWith('npx esbuild'))!.text.trim()} && exec node bundle.mjs`,
    ],
    ['Bun', PLAIN, () => `exec ${bin('bun')} main.ts`],
    [
      'Next.js',
      NEXT,
      (port) => `${bin('next')} build && exec ${bin('next')} start --hostname 127.0.0.1 --port ${port}`,
    ],
  ])('%s builds, counts a backlog and stops', async (_, files, command) => {
    const name = uniqueName('recipe');
    const folder = join(scratch, name);
    for (const [path, text] of Object.entries({ ...files, 'words.txt': 'a\nb\nc\nd\n'.repeat(250) })) {
      await mkdir(dirname(join(folder, path)), { recursive: true });
      await writeFile(join(folder, path), text);
    }
    const settings = {
      brokers: cluster.brokers.join(),
      app_id: name,
      topic_names: `words=${name}.in,counts=${name}.out`,
    };
    const variables = Object.entries(settings).map(([setting, value]) => `WEIR_${setting.toUpperCase()}=${value}`);
    const module = Object.keys(files).find((path) => path.startsWith('topology'))!;
    const weir = (verb: string, ...args: string[]) =>
      run(folder, 'env', ...variables, bin('weir'), verb, module, ...args);
    await weir('send', '--partitions', '3', '--input', 'words.txt');

    const quiet = ['NEXT_TELEMETRY_DISABLED=1', 'DO_NOT_TRACK=1', `PATH=${bin('')}:${env.PATH}`];
    const child = spawn('env', [...variables, ...quiet, 'bash', '-c', command(await freePorts(1))], {
      cwd: folder,
      env,
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    const ended = once(child, 'exit');
    const counted = vi.waitFor(
      async () =>
        child.exitCode !== null ||
        expect((await weir('tail', 'counts')).match(/"value":250,/g), output).toHaveLength(4),
      { timeout: 400_000, interval: 3000 },
    );
    await counted;
    expect(child.exitCode, output).toBe(null);
    child.kill('SIGTERM');
    await ended;
    expect((await weir('tail', 'counts')).split('\n')).toHaveLength(1001);
    expect(output).not.toContain('WEIR_');
  });
});
