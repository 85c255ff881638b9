// A change to a report is a change to what users rely on. Accept one with `npx vitest run test/interface -u`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { defineTopology, json, string, topic } from 'weir-streams';
import { metricsText } from '../../src/app/metrics.js';
import { createProgram } from '../../src/cli/commands.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import { serve } from '../../src/service/routes.js';
import { root } from '../built.js';
import { served } from '../service/served.js';

const matches = (lines: string[], report: string) =>
  expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`reports/${report}.txt`);
const counter = defineTopology('counter', (builder) => {
  builder
    .stream(topic('in', { key: string(), value: json() }))
    .groupByKey()
    .count({ name: 'counts' });
});

it('has the commands and flags that its report says', async () => {
  const lines = createProgram(async () => undefined).commands.flatMap((command) => [
    `weir ${command.name()} ${command.usage()}`,
    ...command.options
      .filter(({ hidden }) => !hidden)
      .map(({ flags, argChoices, description }) => `  ${flags}  ${argChoices?.join(' | ') ?? description}`),
  ]);
  await matches(lines, 'commands');
});

it('serves the routes that its report says', async () => {
  let routes;
  await served(new EmbeddedCluster(), counter, {}, {}, (port, inquiries) => {
    serve(port, inquiries);
    routes = port.routes.routes;
  });
  const promised = routes.filter(({ path }) => !path.startsWith('/_weir/') && !path.endsWith('*'));
  await matches([...new Set<string>(promised.map(({ method, path }) => `${method} ${path}`))].sort(), 'routes');
});

it('has the metrics and labels that its report says', async () => {
  const { app } = await served(new EmbeddedCluster(), counter);
  await app.ready();
  const snapshot = await app.inquiries.snapshot();
  // A metric without a sample is not printed.
  const text = await metricsText([
    {
      ...snapshot,
      tasks: [{ id: 'in-0', state: 'standby', lag: 0 }],
      nodes: [{ ...snapshot.nodes[0]!, dropped: { late: 1 } }],
      unmatched: [{ node: 'join', reason: 'no-match', count: 1 }],
    },
  ]);
  const lines = [...text.matchAll(/^# TYPE (\w+) (\w+)\n\w+(.*) /gm)].map(
    ([, name, type, labels]) => `${type} ${name}${labels!.replace(/=".*?"/g, '')}`,
  );
  await matches(lines, 'metrics');
});

it('raises every code that the type ErrorCode lists', () => {
  const list = join('core', 'error-code.ts');
  const codesIn = (file: string) => readFileSync(join(root, 'src', file), 'utf8').match(/'WEIR_[A-Z_]+'/g) ?? [];
  const files = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' });
  const raised = new Set(files.filter((file) => file.endsWith('.ts') && file !== list).flatMap(codesIn));
  expect([...raised].sort()).toEqual(codesIn(list).sort());
});
