import { get } from './api.js';
import { byId, element, timeText, wholeRow } from './dom.js';
import { pointTo } from './graph.js';

interface Sample {
  readonly counts: Readonly<Record<string, number>>;
  readonly missing: readonly string[];
  readonly records: readonly {
    readonly event: string;
    readonly reason?: string;
    readonly explanation?: string;
    readonly key?: string;
    readonly value?: string;
    readonly timestamp?: number;
    readonly origin?: { readonly topic: string; readonly partition: number; readonly offset: number };
  }[];
}

const SECONDS = '2';
const COLUMNS = 4;
const ORDER = ['failed', 'dropped', 'unmatched', 'in', 'out'];

let latest = 0;

/** Shows a sample of what passes a node. */
export async function openTap(node: string): Promise<void> {
  const asked = ++latest;
  const [card, rows] = [byId('tap'), byId('sightings')];
  byId('tap-node').textContent = node;
  byId('tap-counts').textContent = '';
  byId('tap-again').onclick = () => void openTap(node);
  byId('tap-close').onclick = () => ((card.hidden = true), pointTo(undefined));
  rows.replaceChildren(wholeRow(`Looking for ${SECONDS} seconds…`, COLUMNS));
  card.hidden = false;
  pointTo(node);
  card.scrollIntoView({ block: 'nearest' });

  const sample = await get<Sample>(`tap?${new URLSearchParams({ node, seconds: SECONDS })}`).catch(
    (error: Error) => error,
  );
  if (asked !== latest) return;
  if (sample instanceof Error) return rows.replaceChildren(wholeRow(sample.message, COLUMNS));
  const counts = Object.entries(sample.counts).map(([name, count]) => `${count.toLocaleString('en')} ${name}`);
  byId('tap-counts').textContent = `Since the workers started: ${counts.join(', ')}.`;
  rows.replaceChildren(
    ...sample.missing.map((reason) => wholeRow(`This leaves out a worker: ${reason}`, COLUMNS)),
    ...sample.records
      .toSorted((a, b) => ORDER.indexOf(a.event) - ORDER.indexOf(b.event))
      .map((one, i, all) => rowOf(one.explanation === all[i - 1]?.explanation ? { ...one, explanation: '' } : one)),
    ...(sample.records.length === 0 ? [wholeRow(`No record came in those ${SECONDS} seconds.`, COLUMNS)] : []),
  );
  card.scrollIntoView({ block: 'nearest' });
}

function rowOf({ event, reason, explanation, key, value, timestamp, origin }: Sample['records'][number]): HTMLElement {
  const place = origin
    ? [element('div', '', `${origin.topic}, partition ${origin.partition}, offset ${origin.offset}`)]
    : [];
  return element(
    'tr',
    '',
    element('td', '', element('span', `pill ${event}`, reason ? `${event}: ${reason}` : event)),
    element('td', 'text key', key ?? '–'),
    element('td', '', element('div', 'text', value ?? ''), element('div', 'why', explanation ?? '')),
    element('td', 'faint', timestamp === undefined ? '' : timeText(timestamp), ...place),
  );
}
