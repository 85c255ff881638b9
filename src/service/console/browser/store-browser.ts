import type { View } from '../view.js';
import { get } from './api.js';
import { byId, element, wholeRow } from './dom.js';

interface Row {
  readonly key?: unknown;
  readonly value?: unknown;
  readonly start?: number;
  readonly end?: number;
}

interface Answer extends Row {
  readonly entries?: readonly Row[];
  readonly windows?: readonly Row[];
  /** Whether the key has windows beyond these. */
  readonly more?: boolean;
  readonly next?: string | null;
}

const PAGE_ROWS = '50';
const LONGEST_TEXT = 5000;

export function openStoreBrowser({ stores }: View): void {
  const [store, key, more] = [
    byId<HTMLSelectElement>('store'),
    byId<HTMLInputElement>('key'),
    byId<HTMLButtonElement>('more'),
  ];
  store.replaceChildren(...stores.map(({ name }) => new Option(name)));
  byId('stores').hidden = stores.length === 0;
  let latest = 0;

  const show = async (query: Record<string, string>): Promise<void> => {
    const asked = ++latest;
    if (!query.key && stores[store.selectedIndex]!.kind === 'versioned') {
      more.disabled = true;
      return byId('rows').replaceChildren(wholeRow('Give a key to see its latest version.', 2));
    }
    const path = `stores/${encodeURIComponent(store.value)}/keys?${new URLSearchParams(query)}`;
    const answer = await get<Answer>(path, keepDigits).catch((error: Error) => error);
    if (asked !== latest) return;
    const rows = answer instanceof Error ? [wholeRow(answer.message, 2)] : rowsOf(answer);
    byId('rows').replaceChildren(...(rows.length > 0 ? rows : [wholeRow('Nothing here.', 2)]));
    const cursor = answer instanceof Error ? undefined : answer.next;
    more.disabled = !cursor;
    more.onclick = () => void show({ limit: PAGE_ROWS, cursor: cursor! });
  };
  const search = (event?: Event): void => {
    event?.preventDefault();
    void show(key.value === '' ? { limit: PAGE_ROWS } : { key: key.value });
  };
  byId('search').onsubmit = store.onchange = search;
  if (stores.length > 0) search();
}

function rowsOf(answer: Answer): HTMLElement[] {
  const rows = (answer.entries ?? answer.windows ?? [answer]).map(({ key = answer.key, value, start, end }) => {
    const window = start === undefined ? [] : [element('div', 'faint', `${timeText(start)} – ${timeText(end!)}`)];
    const name = typeof key === 'string' ? key : JSON.stringify(key);
    return element(
      'tr',
      '',
      element('td', 'text key', shortened(name), ...window),
      element('td', 'text', shortened(spaced(value))),
    );
  });
  return answer.more ? [...rows, wholeRow(`These are only its first ${rows.length} windows.`, 2)] : rows;
}

/** A 64-bit integer would lose its last digits as a number. */
function keepDigits(_: string, value: unknown, context?: { readonly source?: string }): unknown {
  const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };
  return typeof value === 'number' && !Number.isSafeInteger(value) && context?.source && rawJSON
    ? rawJSON(context.source)
    : value;
}

function timeText(time: number): string {
  return new Date(time).toJSON() ?? String(time);
}

function shortened(text: string): string {
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
}

/** On one line, with spaces at which it can wrap. */
function spaced(value: unknown): string {
  return JSON.stringify(value, undefined, 1).replace(/\n */g, ' ');
}
