import { whole } from '../app/readers.js';
import { LONGEST_TAP_MS, nodeNamed, type Sighting } from '../app/tap.js';
import { type ErrorCode, quote, wholeReasonOf, WeirError } from '../core/errors.js';
import { describeOrigin } from '../runtime/bad-record.js';
import { decodeAssignments } from '../runtime/group/protocol.js';
import type { TapAnswer } from '../service/tap-route.js';
import { type Invocation, withCluster } from './invocation.js';
import { inertGraph, loadTopology } from './topology-module.js';
import { usage } from './usage.js';

export interface TapFlags {
  readonly subject: string;
  readonly seconds: string;
  readonly format: string;
}

const SPARE_MS = 10_000;

/** `weir tap`. It asks one instance, which asks the others. */
export async function tap(invocation: Invocation<TapFlags>): Promise<void> {
  const { flags, settings, logger, print } = invocation;
  const seconds = whole(0, LONGEST_TAP_MS / 1000)(flags.seconds, '--seconds');
  const { label: node } = nodeNamed(inertGraph(await loadTopology(invocation.module)), flags.subject);
  const addresses = await addressesOf(invocation);
  logger.info(`Looking at ${quote(node)} for ${seconds} s.`);
  const answer = await askAny(addresses, node, seconds, settings.token);
  for (const reason of answer.missing) logger.warn(`This leaves out a worker: ${reason}`);
  const counts = Object.entries(answer.counts).map(([name, count]) => `${count.toLocaleString('en-US')} ${name}`);
  await print(
    flags.format === 'json'
      ? `${JSON.stringify(answer)}\n`
      : `${answer.records.map(describe).join('')}Since its workers started: ${counts.join(', ')}.\n`,
  );
}

async function addressesOf(invocation: Invocation<TapFlags>): Promise<string[]> {
  const { port, host = '127.0.0.1', brokers } = invocation.settings;
  // A variable may be the deployment's, and then names no port of this machine.
  if (port && (brokers === undefined || 'port' in invocation.flags))
    return [`${host.includes(':') ? `[${host}]` : host}:${port}`];
  if (brokers === undefined) throw usage('give the --port of an instance, or --brokers to find one.');
  return withCluster(invocation, async ({ log, settings: { appId } }) => {
    const share = await log.anyShare(appId);
    const members = share ? decodeAssignments(share.data) : [];
    const addresses = new Set(members.flatMap(({ address }) => address?.split('#')[0] ?? []));
    if (addresses.size > 0) return [...addresses];
    const why =
      members.length > 0 ? 'has no instance that was started with --port' : 'is not running, or is rebalancing';
    throw new WeirError('WEIR_NO_PEERS', `${quote(appId)} ${why}, so there is nothing to tap.`);
  });
}

/** The group lists an instance that has died until its session ends. */
async function askAny(
  [address, ...others]: string[],
  node: string,
  seconds: number,
  token?: string,
): Promise<TapAnswer> {
  let body: TapAnswer & { readonly error?: { readonly code: ErrorCode; readonly message: string } };
  try {
    const response = await fetch(`http://${address}/tap?node=${encodeURIComponent(node)}&seconds=${seconds}`, {
      headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
      redirect: 'error',
      signal: AbortSignal.timeout(1000 * seconds + SPARE_MS),
    });
    body = (await response.json()) as typeof body;
    if (!Array.isArray(body.records) && !body.error?.code.startsWith('WEIR_'))
      throw new Error('it is not a weir instance');
  } catch (error) {
    if (others.length > 0) return askAny(others, node, seconds, token);
    const reason = wholeReasonOf((error as Error).cause ?? error);
    throw new WeirError('WEIR_PEER_UNAVAILABLE', `the instance at ${quote(address!)} gave no answer (${reason}).`);
  }
  if (body.error === undefined) return body;
  const { code, message } = body.error;
  throw new WeirError(code, code === 'WEIR_BAD_TOKEN' ? "set WEIR_TOKEN to the application's token." : message);
}

function describe({ event, reason, explanation, key, value, timestamp, origin }: Sighting): string {
  const place = [timestamp !== undefined && new Date(timestamp).toJSON(), origin && describeOrigin(origin)].filter(
    Boolean,
  );
  const record = [key, value, place.length > 0 && `(${place.join(', ')})`].filter(Boolean).join('  ');
  const why =
    reason === undefined ? '' : `${' '.repeat(11)}${reason}: ${explanation?.replace(/\p{Cc}/gu, ' ') ?? ''}\n`;
  return `${event.padEnd(11)}${record}\n${why}`;
}
