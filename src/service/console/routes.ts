import { readFile } from 'node:fs/promises';
import type { Inquiries } from '../../app/inquiries.js';
import type { Endpoint } from '../../app/peers/endpoint.js';
import { readableStores } from '../../app/queries/answer.js';
import type { Snapshot } from '../../app/snapshot.js';
import type { TaskStatus } from '../../app/status.js';
import { quote } from '../../core/errors.js';
import type { SlowCall } from '../../runtime/health/slow-calls.js';
import { describeOrigin } from '../../runtime/bad-record.js';
import { inputNodes, outputNodes } from '../../topology/ends.js';
import { describeAsSvg } from '../graph-svg.js';
import { allAddresses, snapshotsOf } from '../snapshots.js';
import type { View, WorkerView } from './view.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

const SCRIPTS = ['main', 'api', 'dom', 'rates', 'graph', 'losses', 'panels', 'errors', 'store-browser', 'tap'];
const DIRECTIONS = ['LR', 'TB'] as const;
const ASSETS = '../../../assets/console';

/** The page and its scripts hold no data, so they need no token: the page asks for one. */
export function consoleRoutes(endpoint: Endpoint, inquiries: Inquiries): void {
  let drawings: string[] | undefined;
  const [open, state] = [endpoint.allow('open'), endpoint.allow('state')];
  const serveFile = (route: string, path: string, type: string, headers?: Record<string, string>): void =>
    void endpoint.routes.get(route, open, async (c) => {
      const text = await readFile(new URL(path, import.meta.url), 'utf8');
      return c.body(text, 200, { 'Content-Type': `text/${type}; charset=utf-8`, ...headers });
    });
  serveFile('/', `${ASSETS}/index.html`, 'html', {
    'Content-Security-Policy': POLICY,
    'Referrer-Policy': 'no-referrer',
  });
  serveFile('/_weir/console/style.css', `${ASSETS}/style.css`, 'css');
  for (const name of SCRIPTS) serveFile(`/_weir/console/${name}.js`, `browser/${name}.js`, 'javascript');
  endpoint.routes
    .get('/_weir/console/graph', state, (c) =>
      c.json((drawings ??= DIRECTIONS.map((way) => describeAsSvg(inquiries.subject.graph, way)))),
    )
    .get('/_weir/console/view', state, async (c) => c.json(await viewOf(endpoint, inquiries)));
}

async function viewOf(endpoint: Endpoint, { subject }: Inquiries): Promise<View> {
  const members = subject.worker?.group.assignment?.members ?? [];
  const addresses = allAddresses(endpoint, subject.worker);
  const snapshots = await snapshotsOf(endpoint, addresses, 'snapshot');
  const workers = addresses.map((name, i) =>
    snapshots[i]
      ? workerView(name, snapshots[i])
      : silent(name, 'unreachable', members.find(({ address }) => address === name)?.active),
  );
  for (const { address, processId, active } of members) {
    if (address === undefined) workers.push(silent(processId.toString(16), 'unseen', active));
  }
  const stores = readableStores(subject.plan).map(({ name, kind }) => ({ name, kind }));
  const [inputs, outputs] = [inputNodes, outputNodes].map((ends) => ends(subject.graph).map(({ label }) => label));
  return { app: subject.settings.appId, stores, inputs: inputs!, outputs: outputs!, workers };
}

const NO_COUNTS = {
  nodes: [],
  edges: [],
  unmatched: [],
  restore: { done: 0, total: 0 },
  storeBytes: 0,
  commits: 0,
  commitMs: 0,
};

function silent(name: string, state: 'unreachable' | 'unseen', active: readonly string[] = []): WorkerView {
  const tasks = active.map((id) => ({ id, state: state === 'unseen' ? state : 'unknown' }));
  return { name, state, tasks, alerts: [], errors: [], ...NO_COUNTS };
}

function workerView(
  name: string,
  {
    wallTime,
    state,
    outage,
    slowCalls,
    tasks,
    inputs,
    restore,
    nodes,
    edges,
    unmatched = [],
    stores,
    totals,
    errors,
  }: Snapshot,
): WorkerView {
  const withFreshLag = (task: TaskStatus): WorkerView['tasks'][number] => {
    const own = inputs.filter((input) => input.task === task.id);
    return { ...task, lag: own.length === 0 ? undefined : own.reduce((sum, { lag }) => sum + lag, 0) };
  };
  return {
    ...{ name, state, restore, nodes, edges, unmatched, errors },
    alerts: [
      ...(outage ? [outage.reason] : []),
      ...slowCalls.map((call) => describeSlowCall(call, wallTime)),
      ...new Set(
        tasks.flatMap(({ outage }) => (outage ? `The sink ${quote(outage.sink)} is failing: ${outage.reason}` : [])),
      ),
    ],
    tasks: tasks.map((task) => (outage ? { ...task, state } : task.state === 'running' ? withFreshLag(task) : task)),
    storeBytes: stores.reduce((sum, { bytes }) => sum + bytes, 0),
    commits: totals.commits,
    commitMs: totals.commitMs,
  };
}

function describeSlowCall({ task, node, origin, since, count }: SlowCall, now: number): string {
  const place = origin ? `for ${describeOrigin(origin)}` : `in task ${task}`;
  const more = count > 1 ? `, nor have ${count - 1} more` : '';
  return `A call of ${quote(node)} ${place} has not answered for ${Math.round((now - since) / 1000)} s${more}.`;
}
