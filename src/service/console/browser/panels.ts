import type { View } from '../view.js';
import { byId, compact, element, patch, timeText, wholeRow } from './dom.js';
import { showErrors } from './errors.js';
import { passed, type Rates, sum } from './rates.js';

const byName = new Intl.Collator('en', { numeric: true }).compare;

export function showPanels(view: View, rates: Rates): void {
  const state =
    view.workers.find((worker) => worker.state !== 'running' && worker.state !== 'unseen')?.state ?? 'running';
  document.title = `${view.app} · weir`;
  byId('app').textContent = view.app;
  showState(state);
  showAlerts(view);
  showFigures(view, rates);
  showTasks(view);
  showErrors(view);
}

export function showState(state: string): void {
  Object.assign(byId('state'), { textContent: state, className: `pill ${state}`, hidden: false });
}

function showAlerts({ workers }: View): void {
  const items = workers.flatMap(({ name, alerts }) => alerts.map((alert) => element('li', '', `${name}: ${alert}`)));
  patch(byId('alerts'), items);
  byId('alerts').hidden = items.length === 0;
  byId('unseen').hidden = !workers.some(({ state }) => state === 'unseen');
}

/** A task that is not running has input too, but its lag is that of its restore. */
function totalLag(workers: View['workers']): string {
  const tasks = workers.flatMap(({ tasks }) => tasks).filter(({ state }) => state !== 'standby');
  const known = tasks.length > 0 && tasks.every(({ state, lag }) => state === 'running' && lag !== undefined);
  return known ? compact(sum(tasks, ({ lag }) => lag!)) : 'unknown';
}

let commitMs: number | undefined;

function showFigures({ workers, inputs, outputs }: View, rates: Rates): void {
  const commits = rates.growth((worker) => worker.commits);
  if (commits > 0) commitMs = rates.growth((worker) => worker.commitMs) / commits;
  const figures = {
    'Input a second': compact(rates.perSecond((worker) => sum(inputs, (name) => passed(worker, undefined, name)))),
    'Output a second': compact(rates.perSecond((worker) => sum(outputs, (name) => passed(worker, name, undefined)))),
    Lag: totalLag(workers),
    'A commit takes': commitMs === undefined ? '–' : `${Math.round(commitMs)} ms`,
    'State on disk': `${(sum(workers, ({ storeBytes }) => storeBytes) / 2 ** 20).toFixed(1)} MB`,
    Workers: String(workers.length),
  };
  const tiles = Object.entries(figures).map(([name, value]) =>
    element('div', '', element('dt', '', name), element('dd', '', value)),
  );
  patch(byId('figures'), tiles);
}

/** What a restore or a standby has yet to read is changelog, not input. */
function lagOf(state: string, lag: number | undefined): (string | Node)[] {
  const count = lag?.toLocaleString('en');
  if (state !== 'restoring' && state !== 'standby') return [count ?? 'unknown'];
  return [
    state === 'standby' ? '–' : 'unknown',
    ...(count === undefined ? [] : [element('div', 'faint', `${count} to restore`)]),
  ];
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
        element('td', 'number', ...lagOf(state, lag)),
        element(
          'td',
          '',
          element('time', '', time === undefined ? '–' : timeText(time - (time % 1000))),
          ...(heldBy ? [element('div', 'faint', `held by ${heldBy.topic}, partition ${heldBy.partition}`)] : []),
        ),
      ),
    );
  patch(byId('tasks'), rows.length > 0 ? rows : [wholeRow('None has been assigned yet.', 5)]);

  const bars = workers
    .filter(({ restore }) => restore.total > 0)
    .map(({ name, restore: { done, total } }) => {
      const bar = Object.assign(document.createElement('progress'), { max: total, value: done });
      return element('label', '', `${name} has restored ${compact(done)} of ${compact(total)} records`, bar);
    });
  byId('restores').replaceChildren(...bars);
}
