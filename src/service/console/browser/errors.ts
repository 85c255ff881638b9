import type { View, WorkerView } from '../view.js';
import { byId, element, timeText, wholeRow } from './dom.js';

type Seen = WorkerView['errors'][number] & { readonly worker: string };

const MOST_KEPT = 200;

/** By their text. A worker forgets its errors when it stops, but the page does not. */
let kept = new Map<string, Seen>();
let shown: string | undefined;

export function showErrors({ workers }: View): void {
  const told = workers.flatMap(({ name, errors }) => errors.map((error): Seen => ({ ...error, worker: name })));
  const all = new Map([...kept, ...told.map((error) => [JSON.stringify(error), error] as const)]);
  kept = new Map([...all].sort(([, a], [, b]) => b.at - a.at).slice(0, MOST_KEPT));
  const text = [...kept.keys()].join();
  // Drawing them again would undo the selection of someone who is copying one.
  if (text === shown) return;
  shown = text;
  byId('errors').replaceChildren(...(kept.size > 0 ? [...kept.values()].map(rowOf) : [wholeRow('None.', 4)]));
}

function rowOf({ at, worker, key, fate, message }: Seen): HTMLElement {
  return element(
    'tr',
    '',
    element('td', 'faint', element('time', '', timeText(at - (at % 1000))), element('div', '', worker)),
    element('td', 'text key', key ?? '–'),
    element('td', '', fate ? element('span', 'pill', fate) : '–'),
    element('td', 'text reason', message),
  );
}
