import type { View } from '../view.js';
import { get } from './api.js';
import { byId, element, timeText, wholeRow } from './dom.js';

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

type Query = Record<string, string>;

export function openStoreBrowser({ stores }: View): void {
  const [store, key, rows] = [byId<HTMLSelectElement>('store'), byId<HTMLInputElement>('key'), byId('rows')];
  const [back, more] = [byId<HTMLButtonElement>('back'), byId<HTMLButtonElement>('more')];
  store.replaceChildren(...stores.map(({ name }) => new Option(name)));
  byId('stores').hidden = stores.length === 0;
  let latest = 0;

  /** `pages` ends with the one to show. */
  const show = async (pages: readonly Query[]): Promise<void> => {
    const [asked, query, { name, kind }] = [++latest, pages.at(-1)!, stores[store.selectedIndex]!];
    back.disabled = more.disabled = true;
    if (!query.key && kind === 'versioned')
      return rows.replaceChildren(wholeRow('Give a key to see its latest version.', 2));
    rows.replaceChildren(wholeRow('Loading…', 2));
    const path = `stores/${encodeURIComponent(name)}/keys?${new URLSearchParams(query)}`;
    const answer = await get<Answer>(path, keepDigits).catch((error: Error) => error);
    if (asked !== latest) return;
    const found = answer instanceof Error ? [wholeRow(answer.message, 2)] : rowsOf(answer);
    rows.replaceChildren(...(found.length > 0 ? found : [wholeRow('Nothing here.', 2)]));
    rows.closest('.scroll')!.scrollTop = 0;
    const next = answer instanceof Error ? undefined : pageAfter(query, answer);
    [back.disabled, more.disabled] = [pages.length === 1, next === undefined];
    back.onclick = () => void show(pages.slice(0, -1));
    more.onclick = () => void show([...pages, next!]);
  };
  const search = (event?: Event): void => {
    event?.preventDefault();
    const hasWindows = ['window', 'session'].includes(stores[store.selectedIndex]!.kind);
    const ofKey = { key: key.value, ...(hasWindows && { reverse: 'true', limit: PAGE_ROWS }) };
    void show([key.value === '' ? { limit: PAGE_ROWS } : ofKey]);
  };
  byId('search').onsubmit = store.onchange = search;
  if (stores.length > 0) search();
}

/** A key's windows come newest first. */
function pageAfter(query: Query, { next, more, windows }: Answer): Query | undefined {
  if (more) return { ...query, to: String(windows!.at(-1)!.start! - 1) };
  return next ? { ...query, cursor: next } : undefined;
}

function rowsOf(answer: Answer): HTMLElement[] {
  return (answer.entries ?? answer.windows ?? [answer]).map(({ key = answer.key, value, start, end }) => {
    const window = start === undefined ? [] : [element('div', 'faint', `${timeText(start)} – ${timeText(end!)}`)];
    const name = typeof key === 'string' ? key : JSON.stringify(key);
    return element(
      'tr',
      '',
      element('td', 'text key', shortened(name), ...window),
      element('td', 'text', shortened(spaced(value))),
    );
  });
}

/** A 64-bit integer would lose its last digits as a number. */
function keepDigits(_: string, value: unknown, context?: { readonly source?: string }): unknown {
  const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };
  return typeof value === 'number' && !Number.isSafeInteger(value) && context?.source && rawJSON
    ? rawJSON(context.source)
    : value;
}

function shortened(text: string): string {
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
}

/** On one line, with spaces at which it can wrap. */
function spaced(value: unknown): string {
  return JSON.stringify(value, undefined, 1).replace(/\n */g, ' ');
}
