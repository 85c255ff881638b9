import { cp, mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { root } from '../built.js';
import { install, run } from './npm.js';

const EVENTS = [
  { jobId: '7', type: 'submit', at: 1000, user: 'u', class: 1, name: 'n' },
  { jobId: '7', type: 'schedule', at: 2000, user: 'u', class: 1, name: 'n' },
];
const job = { jobId: '7', user: 'u', class: 1, submittedAt: 1000, endedAt: null };
const RECORDS = [
  { topic: 'jobs', key: '7', value: { ...job, state: 'pending', attempts: 0, startedAt: null }, timestamp: 1000 },
  { topic: 'jobs', key: '7', value: { ...job, state: 'running', attempts: 1, startedAt: 2000 }, timestamp: 2000 },
];
const records = (stdout: string) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

let scratch: string;
let clone: string;

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'weir-package-'));
  clone = join(scratch, 'a clone');
  await run(scratch, 'git', 'clone', '--quiet', root, clone);
  await writeFile(join(scratch, 'my événts=1.jsonl'), EVENTS.map((event) => JSON.stringify(event)).join('\n'));
});
afterAll(() => rm(scratch, { recursive: true, force: true }));

const outputOf = (error) => error.stdout || error.message;

/** A user's project, with a copy of the job tracker. */
async function projectWith(name: string, weir: string) {
  const folder = join(scratch, name);
  await mkdir(folder);
  await writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  await cp(join(clone, 'topologies/job-tracker'), join(folder, 'tracker'), { recursive: true });
  await install(folder, weir, 'zod@4');
  return folder;
}

let packing: Promise<string>;
const packed = () =>
  (packing ??= run(clone, 'npm', 'pack', '--json', '--silent', '--pack-destination', scratch).then((json) =>
    join(scratch, JSON.parse(json)[0].filename),
  ));

let installing: Promise<string>;
const packedProject = () => (installing ??= packed().then((tarball) => projectWith('packed', tarball)));

const track = async (project: string) =>
  records(await run(project, 'node_modules/.bin/weir', 'run', 'tracker', '--input', '../my événts=1.jsonl'));

test('npm start on a fresh clone prints nothing but records, from a file where the user stood', async () => {
  const stdout = await run(scratch, 'npm', '--prefix', clone, 'start', '--silent', '--', 'my événts=1.jsonl');
  expect(records(stdout)).toEqual(RECORDS);
});

test('npm start runs the sample, and leaves the clone clean', async () => {
  expect(records(await run(clone, 'npm', 'start', '--silent')).length).toBeGreaterThanOrEqual(20);
  expect(await run(clone, 'git', 'status', '--porcelain')).toBe('');
});

test('the packed package runs a topology elsewhere, and every entry point loads without the optional peers', async () => {
  const project = await packedProject();
  expect(await track(project)).toEqual(RECORDS);

  const { exports, peerDependencies } = JSON.parse(await readFile(join(clone, 'package.json'), 'utf8'));
  const installed = await readdir(join(project, 'node_modules'));
  // The scoped one, OpenTelemetry's API, comes with prom-client.
  expect(installed.filter((name) => name in peerDependencies)).toEqual([]);
  const entries = Object.keys(exports)
    .filter((path) => !path.endsWith('.json'))
    .map((path) => `weir-streams${path.slice(1)}`);
  const imports = entries
    .map((entry, n) => `import * as entry${n} from '${entry}'; console.log(typeof entry${n});`)
    .join('\n');
  await writeFile(join(project, 'entries.js'), imports);
  expect(await run(project, process.execPath, 'entries.js')).toBe('object\n'.repeat(entries.length));

  // With the declarations checked too, since one that names an optional peer would break every user's build.
  await writeFile(join(project, 'entries.ts'), imports);
  const types = ['--typeRoots', join(clone, 'node_modules/@types'), '--types', 'node'];
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', ...types];
  const tsc = join(clone, 'node_modules/.bin/tsc');
  expect(await run(project, tsc, ...flags, 'entries.ts', 'tracker/index.ts').catch(outputOf)).toBe('');
});

test('publint and attw find nothing wrong with the package', async () => {
  const check = (tool: string, ...args: string[]) => run(clone, `node_modules/.bin/${tool}`, ...args).catch(outputOf);
  expect(await check('publint', 'run', await packed(), '--strict')).toContain('All good!');
  // Node has let CommonJS require a module since 20.19, and the next test shows it. attw goes by Node 16.
  expect(await check('attw', await packed(), '--profile', 'esm-only', '--quiet')).toBe('');
});

test('a CommonJS project runs its topology, and tests it with node:test and with Jest', async () => {
  const folder = join(scratch, 'commonjs');
  await cp(join(clone, 'test/delivery/commonjs'), folder, { recursive: true });
  await install(folder, await packed(), 'jest@30', '@babel/plugin-transform-modules-commonjs@7');
  await writeFile(join(folder, 'readings.jsonl'), '{"sensor":"a","celsius":3.5}');
  expect(records(await run(folder, 'node_modules/.bin/weir', 'run', 'highest.js', '--input=readings.jsonl'))).toEqual([
    { topic: 'highest', key: 'a', value: 3.5, timestamp: 0 },
  ]);
  expect(await run(folder, process.execPath, '--test', 'with-node.js')).toMatch(/pass 1\n.*fail 0\n/);
  expect(JSON.parse(await run(folder, 'node_modules/.bin/jest', '--json'))).toMatchObject({ numPassedTests: 1 });
});

test('the project that weir init writes installs, passes its test and runs', async () => {
  await run(scratch, join(await packedProject(), 'node_modules/.bin/weir'), 'init', 'my app');
  const folder = join(scratch, 'my app');
  await install(folder);
  expect(await run(folder, 'npm', 'test')).toMatch(/pass 1\n.*fail 0\n/);
  const totals = records(await run(folder, 'npm', 'start', '--silent'));
  expect(totals.map(({ value }) => value.cents)).toEqual([1250, 499, 4250, 2000]);
});

test('the package installed from git runs a topology elsewhere', async () => {
  const bare = join(scratch, 'weir.git');
  await run(scratch, 'git', 'clone', '--quiet', '--bare', clone, bare);
  expect(await track(await projectWith('from-git', `git+${pathToFileURL(bare)}`))).toEqual(RECORDS);
});
