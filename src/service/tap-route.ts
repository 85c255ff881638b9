import type { Inquiries } from '../app/inquiries.js';
import type { Endpoint } from '../app/peers/endpoint.js';
import { LONGEST_TAP_MS, MOST_SIGHTINGS, nodeNamed, type Sighting, type TapSample } from '../app/tap.js';
import { reasonOf } from '../core/errors.js';
import { badRequest, takeOnly, wholeOf } from './parameters.js';
import { allAddresses } from './snapshots.js';

export interface TapAnswer extends TapSample {
  /** Why each of the workers that it leaves out is missing. */
  readonly missing: readonly string[];
}

const DEFAULT_SECONDS = 3;
const SPARE_MS = 2500;

/** A sample of what passes one node, on all instances. */
export function tapRoute(endpoint: Endpoint, { subject }: Inquiries): void {
  endpoint.routes.get('/tap', endpoint.allow('state'), async (c) => {
    takeOnly(c, 'node', 'seconds');
    const name = c.req.query('node');
    if (name === undefined) throw badRequest('Give the name of a node, as in /tap?node=totals.');
    const { label: tap } = nodeNamed(subject.graph, name);
    const ms = 1000 * (wholeOf(c, 'seconds', 0, LONGEST_TAP_MS / 1000) ?? DEFAULT_SECONDS);
    const portless = subject.worker?.group.assignment?.members.filter(({ address }) => !address) ?? [];
    const missing = portless.map(() => 'an instance runs without --port');
    const samples = await Promise.all(
      allAddresses(endpoint, subject.worker).map((address) =>
        endpoint.call(address, { tap, ms }, AbortSignal.timeout(ms + SPARE_MS)).then(
          (sample) => [sample as TapSample],
          (error: unknown) => (missing.push(reasonOf(error)), []),
        ),
      ),
    );
    return c.json({ ...merged(samples.flat()), missing } satisfies TapAnswer);
  });
}

function merged(samples: readonly TapSample[]): TapSample {
  const counts: Record<string, number> = { in: 0, out: 0 };
  for (const [name, count] of samples.flatMap((sample) => Object.entries(sample.counts))) {
    counts[name] = (counts[name] ?? 0) + count;
  }
  const seen = new Map<string, number>();
  const hasRoom = ({ event, reason }: Sighting): boolean => {
    const sort = `${event} ${reason}`;
    return seen.set(sort, (seen.get(sort) ?? 0) + 1).get(sort)! <= MOST_SIGHTINGS;
  };
  return { counts, records: samples.flatMap(({ records }) => records).filter(hasRoom) };
}
