import type { View } from '../view.js';
import { byId, compact, element, wholeRow } from './dom.js';
import { passed, type Rates, sum } from './rates.js';

const ERRORS_SHOWN = 50;
const byName = new Intl.Collator('en', { numeric: true }).compare;

export function showPanels(view: View, rates: Rates): void {
  const state = view.workers.find((worker) => worker.state !== 'running')?.state ?? 'running';
  document.title = `${view.app} · weir`;
  byId('app').textContent = view.app;
  Object.assign(byId('state'), { textContent: state, className: `pill ${state}`, hidden: false });
  showAlerts(view);
  showFigures(view, rates);
  showTasks(view);
  showErrors(view);
}

function showAlerts({ workers }: View): void {
  const items = workers.flatMap(({ name, alerts }) => alerts.map((alert) => element('li', '', `${name}: ${alert}`)));
  byId('alerts').replaceChildren(...items);
  byId('alerts').hidden = items.length === 0;
}

/** A task that is not running has input too, but its lag is that of its restore. */
function totalLag(workers: View['workers']): string {
  const tasks = workers.flatMap(({ tasks }) => tasks).filter(({ state }) => state !== 'standby');
  const known = tasks.length > 0 && tasks.every(({ state, lag }) => state === 'running' && lag !== undefined);
  return known ? compact(sum(tasks, ({ lag }) => lag!)) : 'unknown';
}

let commitMs: number | undefined;

function showFigures({ workers }: View, rates: Rates): void {
  const commits = rates.growth((worker) => worker.commits);
  if (commits > 0) commitMs = rates.growth((worker) => worker.commitMs) / commits;
  const figures = {
    'Read a second': compact(
      rates.perSecond((worker) => sum(worker.nodes, ({ name }) => passed(worker, undefined, name))),
    ),
    'Written a second': compact(
      rates.perSecond((worker) => sum(worker.nodes, ({ name }) => passed(worker, name, undefined))),
    ),
    Lag: totalLag(workers),
    'A commit takes': commitMs === undefined ? '–' : `${Math.round(commitMs)} ms`,
    'State on disk': `${(sum(workers, ({ storeBytes }) => storeBytes) / 2 ** 20).toFixed(1)} MB`,
    Workers: String(workers.length),
  };
  const tiles = Object.entries(figures).map(([name, value]) =>
    element('div', '', element('dt', '', name), element('dd', '', value)),
  );
  byId('figures').replaceChildren(...tiles);
}

function showTasks({ workers }: View): void {
  const rows = workers
    .flatMap(({ name, tasks }) => tasks.map((task) => ({ ...task, owner: name })))
    .sort((a, b) => byName(a.id, b.id) || byName(a.state, b.state))
    .map(({ id, owner, state, lag, time, heldBy }) =>
      element(
        'tr',
        '',
        element('td', '', id),
        element('td', 'faint', owner),
        element('td', '', element('span', `pill ${state}`, state)),
        element('td', 'number', lag?.toLocaleString('en') ?? 'unknown'),
        element(
          'td',
          '',
          time === undefined ? '–' : new Date(time).toLocaleString('sv'),
          ...(heldBy ? [element('div', 'faint', `held by ${heldBy.topic}, partition ${heldBy.partition}`)] : []),
        ),
      ),
    );
  byId('tasks').replaceChildren(...(rows.length > 0 ? rows : [wholeRow('None has been assigned yet.', 5)]));

  const bars = workers
    .filter(({ restore }) => restore.total > 0)
    .map(({ name, restore: { done, total } }) => {
      const bar = Object.assign(document.createElement('progress'), { max: total, value: done });
      return element('label', '', `${name} has restored ${compact(done)} of ${compact(total)} records`, bar);
    });
  byId('restores').replaceChildren(...bars);
}

let shownErrors = '';

function showErrors({ workers }: View): void {
  const errors = workers
    .flatMap((worker) => worker.errors)
    .sort((a, b) => b.at - a.at)
    .slice(0, ERRORS_SHOWN);
  const text = JSON.stringify(errors);
  // Drawing them again would undo the selection of someone who is copying one.
  if (text === shownErrors) return;
  shownErrors = text;
  const items = errors.map(({ at, message }) =>
    element('li', '', element('time', '', new Date(at).toLocaleString('sv')), element('span', 'text', message)),
  );
  byId('errors').replaceChildren(...(items.length > 0 ? items : [element('li', 'faint', 'None.')]));
}
