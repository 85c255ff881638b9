import { serveStatic } from '@hono/node-server/serve-static';
import type { Inquiries } from '../app/inquiries.js';
import { metricsText } from '../app/metrics.js';
import type { Endpoint } from '../app/peers/endpoint.js';
import { totalLag } from '../app/total-lag.js';
import { consoleRoutes } from './console/routes.js';
import { wholeOf } from './parameters.js';
import { snapshotsOf } from './snapshots.js';
import { storeRoutes } from './store-routes.js';
import { tapRoute } from './tap-route.js';

/** The routes of `weir run --port`. With several workers, each speaks for them all. */
export function serve(endpoint: Endpoint, inquiries: Inquiries, pages?: string): void {
  const { subject } = inquiries;
  const lag = totalLag(subject);
  /** A worker that has begun to listen, and gives no answer, is wedged: its event loop has stopped turning. */
  const states = async (): Promise<string[]> => {
    const met = new Set(endpoint.met);
    const others = await snapshotsOf(endpoint, endpoint.addresses.slice(1), 'status');
    if (subject.state === 'stopping') return ['stopping'];
    return [subject.state, ...others.map((other, i) => other?.state ?? (met.has(i + 1) ? 'unreachable' : 'starting'))];
  };
  endpoint.routes
    .get('/healthz', endpoint.allow('open'), async (c) => {
      const all = await states();
      return all.includes('unreachable') ? c.json({ state: 'unreachable' }, 503) : c.json({ state: worstOf(all) });
    })
    .get('/readyz', endpoint.allow('open'), async (c) => {
      const most = wholeOf(c, 'maxLag', 0, Number.MAX_SAFE_INTEGER);
      let state = worstOf(await states());
      if (state === 'running' && most !== undefined && ((await lag()) ?? Infinity) > most) state = 'lagging';
      return c.json({ state }, state === 'running' ? 200 : 503);
    })
    .get('/metrics', endpoint.allow('status'), async (c) => {
      const text = await metricsText(await snapshotsOf(endpoint, endpoint.addresses, 'snapshot'));
      return c.text(text, 200, { 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' });
    });
  storeRoutes(endpoint, inquiries);
  tapRoute(endpoint, inquiries);
  consoleRoutes(endpoint, inquiries);
  if (pages === undefined) return;
  // Like the console's, they hold no data, and so need no token.
  const rewriteRequestPath = (path: string): string => path.slice('/pages'.length);
  endpoint.routes.get('/pages/*', endpoint.allow('open'), serveStatic({ root: pages, rewriteRequestPath }));
}

function worstOf(states: readonly string[]): string {
  return states.find((state) => state !== 'running') ?? 'running';
}
