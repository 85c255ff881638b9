import type { View } from '../view.js';
import { get, hasToken, keepToken, Refused } from './api.js';
import { byId, timeText } from './dom.js';
import { drawGraph, markLosses, showRates } from './graph.js';
import { lossesIn, showLosses } from './losses.js';
import { showPanels, showState } from './panels.js';
import { Rates } from './rates.js';
import { openStoreBrowser } from './store-browser.js';
import { openTap } from './tap.js';

const REFRESH_MS = 1000;
/** Longer than the instance waits for a peer. */
const STALE_MS = 4000;
const NO_ANSWER = 'The application does not answer. Trying again…';

const rates = new Rates();
let drawn = '';
/** After any time out of touch, what answers may be another version of the topology. */
let inTouch = false;
let answeredAt: number | undefined;

async function refresh(): Promise<void> {
  const view = await get<View>('_weir/console/view');
  rates.take(view, performance.now());
  answeredAt = Date.now();
  byId('login').hidden = true;
  byId<HTMLInputElement>('token').value = '';
  byId('main').hidden = false;
  showPanels(view, rates);
  if (!inTouch) await drawIfChanged(view);
  inTouch = true;
  const losses = lossesIn(view);
  showLosses(losses);
  markLosses(losses);
  showRates(rates);
  byId('main').classList.remove('stale');
  byId('as-of').textContent = '';
}

async function drawIfChanged(view: View): Promise<void> {
  const drawings = await get<string[]>('_weir/console/graph');
  if (drawings.join() === drawn) return;
  drawn = drawings.join();
  drawGraph(drawings, (node) => void openTap(node));
  openStoreBrowser(view);
}

function tell(trouble: string): void {
  Object.assign(byId('trouble'), { textContent: trouble, hidden: trouble === '' });
}

function showStale(trouble: string): void {
  tell(trouble);
  if (answeredAt === undefined) return;
  showState('unreachable');
  byId('main').classList.add('stale');
  byId('as-of').textContent = `as of ${timeText(answeredAt - (answeredAt % 1000))}`;
  rates.forget();
  showRates(rates);
}

/** The field stays as it is while a token is tried, since the user may be typing the next. */
function askForToken(): Promise<void> {
  const [form, field] = [byId('login'), byId<HTMLInputElement>('token')];
  tell(hasToken() ? 'That is not the token.' : '');
  byId('main').hidden = true;
  form.hidden = false;
  field.focus();
  return new Promise((resolve) => form.addEventListener('submit', () => resolve(), { once: true }));
}

byId('login').onsubmit = (event) => {
  event.preventDefault();
  keepToken(byId<HTMLInputElement>('token').value.trim());
};
byId('losses').onclick = ({ target }) => {
  const { name } = (target as HTMLElement).dataset;
  if (name !== undefined) void openTap(name);
};

for (;;) {
  const waiting = setTimeout(showStale, STALE_MS, NO_ANSWER);
  const failure = await (document.hidden ? Promise.resolve(void (inTouch = false)) : refresh()).catch(
    (error: unknown) => error,
  );
  clearTimeout(waiting);
  if (failure !== undefined) inTouch = false;
  if (failure instanceof Refused && failure.status === 401) {
    await askForToken();
    continue;
  }
  if (failure === undefined) tell('');
  else showStale(failure instanceof Refused ? failure.message : NO_ANSWER);
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
