import type { View } from '../view.js';
import { byId, compact } from './dom.js';
import { passed, type Rates, sum } from './rates.js';

const SVG = 'http://www.w3.org/2000/svg';
/** A drawing shrinks this far to fit, and scrolls beyond that. */
const LEAST_SCALE = 0.7;

export function drawGraph(text: string): void {
  const svg = new DOMParser().parseFromString(text, 'image/svg+xml').documentElement;
  byId('graph').replaceChildren(svg);
  Object.assign(svg.style, { maxWidth: '100%', minWidth: `${LEAST_SCALE * Number(svg.getAttribute('width'))}px` });
  for (const box of svg.querySelectorAll('.box.node')) {
    const loss = box.appendChild(document.createElementNS(SVG, 'text'));
    loss.setAttribute('class', 'loss');
    loss.setAttribute('y', '37');
  }
}

export function showRates(view: View, rates: Rates): void {
  const arrows = [...byId('graph').querySelectorAll<SVGElement>('.arrow.flow')];
  for (const arrow of arrows) {
    const { from, to } = arrow.dataset;
    const rate = rates.perSecond((worker) => passed(worker, from, to));
    // A node counts what it reads or writes, but not for each of its topics.
    const shared = arrows.some((other) => other !== arrow && other.dataset.from === from && other.dataset.to === to);
    arrow.classList.toggle('moving', rate > 0);
    arrow.querySelector('.rate')!.textContent = rate > 0 ? compact(rate) + (shared ? ' in all' : '') : '';
  }
  for (const box of byId('graph').querySelectorAll<SVGElement>('.box.node')) {
    const name = box.dataset.name!;
    const nodes = view.workers.flatMap((worker) => worker.nodes.filter((node) => node.name === name));
    const reasons = [...new Set(nodes.flatMap(({ dropped }) => Object.keys(dropped)))];
    const drops = reasons.map((reason) => ({ reason, count: sum(nodes, ({ dropped }) => dropped[reason] ?? 0) }));
    const losses = Object.entries({
      dropped: sum(drops, ({ count }) => count),
      failed: sum(nodes, ({ failed }) => failed),
    });
    box.querySelector('.loss')!.textContent = losses
      .flatMap(([what, count]) => (count > 0 ? `${compact(count)} ${what}` : []))
      .join(', ');
    box.querySelector('title')!.textContent = [
      name,
      ...drops.map(({ reason, count }) => `${count} dropped: ${reason}`),
    ].join('\n');
    box.classList.toggle(
      'failing',
      nodes.some(({ failed }) => failed > 0),
    );
  }
}
