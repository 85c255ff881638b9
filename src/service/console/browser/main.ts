import type { View } from '../view.js';
import { get, hasToken, keepToken, Refused } from './api.js';
import { byId } from './dom.js';
import { drawGraph, showRates } from './graph.js';
import { showPanels } from './panels.js';
import { Rates } from './rates.js';
import { openStoreBrowser } from './store-browser.js';

const REFRESH_MS = 1000;

const rates = new Rates();
let drawing = '';
/** After any time out of touch, what answers may be another version of the topology. */
let inTouch = false;

async function refresh(): Promise<void> {
  const view = await get<View>('_weir/console/view');
  rates.take(view, performance.now());
  if (!inTouch) await drawIfChanged(view);
  inTouch = true;
  showPanels(view, rates);
  showRates(view, rates);
  byId('main').hidden = false;
}

async function drawIfChanged(view: View): Promise<void> {
  const latest = await get<string>('_weir/console/graph');
  if (latest === drawing) return;
  drawing = latest;
  drawGraph(latest);
  openStoreBrowser(view);
}

function tell(trouble: string): void {
  Object.assign(byId('trouble'), { textContent: trouble, hidden: trouble === '' });
}

function askForToken(): Promise<void> {
  const [form, field] = [byId('login'), byId<HTMLInputElement>('token')];
  tell(hasToken() ? 'That is not the token.' : '');
  byId('main').hidden = true;
  form.hidden = false;
  field.focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      keepToken(field.value);
      field.value = '';
      form.hidden = true;
      resolve();
    };
  });
}

for (;;) {
  try {
    if (document.hidden) inTouch = false;
    else await refresh();
    tell('');
  } catch (error) {
    inTouch = false;
    if (error instanceof Refused && error.status === 401) {
      await askForToken();
      continue;
    }
    tell(error instanceof Refused ? error.message : 'The application does not answer. Trying again…');
  }
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
