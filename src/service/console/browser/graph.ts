import { byId, compact } from './dom.js';
import type { Losses } from './losses.js';
import { passed, type Rates, sum } from './rates.js';

const SVG = 'http://www.w3.org/2000/svg';
/** A drawing shrinks this far to fit, and scrolls beyond that. Its smallest text then has 10 px. */
const READABLE = 0.96;
const ZOOM_STEP = 1.25;

const widthOf = (svg: Element): number => Number(svg.getAttribute('width'));
const boxes = (): SVGElement[] => [...byId('graph').querySelectorAll<SVGElement>('.box.node')];

/** Takes the first of the drawings that fits, or else the narrowest. */
export function drawGraph(drawings: readonly string[], choose: (node: string) => void): void {
  const frame = byId('graph');
  const all = drawings.map((text) => new DOMParser().parseFromString(text, 'image/svg+xml').documentElement);
  const svg =
    all.find((one) => READABLE * widthOf(one) <= frame.clientWidth) ??
    all.reduce((a, b) => (widthOf(b) < widthOf(a) ? b : a));
  svg.classList.toggle('upright', svg !== all[0]);
  // An image's parts are hidden from a screen reader.
  svg.setAttribute('role', 'group');
  frame.replaceChildren(svg);
  for (const box of boxes()) {
    const loss = box.appendChild(document.createElementNS(SVG, 'text'));
    loss.setAttribute('class', 'loss');
    loss.setAttribute('y', '37');
    box.setAttribute('tabindex', '0');
    box.setAttribute('role', 'button');
    box.onclick = () => choose(box.dataset.name!);
    box.onkeydown = ({ key }) => void (key === 'Enter' && choose(box.dataset.name!));
  }

  let scale = 1;
  const zoom = (to: number): void => {
    const middle = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
    svg.style.width = `${Math.floor((scale = Math.min(3, Math.max(0.02, to))) * widthOf(svg))}px`;
    frame.scrollLeft = middle * frame.scrollWidth - frame.clientWidth / 2;
  };
  const fitting = (): number => Math.min(1, frame.clientWidth / widthOf(svg));
  zoom(Math.max(READABLE, fitting()));
  scrollTo(boxes()[0]!);
  byId('zoom-in').onclick = () => zoom(scale * ZOOM_STEP);
  byId('zoom-out').onclick = () => zoom(scale / ZOOM_STEP);
  byId('zoom-fit').onclick = () =>
    zoom(Math.min(fitting(), (frame.clientHeight - 1) / Number(svg.getAttribute('height'))));
}

/** Marks a node, and scrolls the drawing to it. */
export function pointTo(name: string | undefined): void {
  for (const box of boxes()) if (box.classList.toggle('chosen', box.dataset.name === name)) scrollTo(box);
}

function scrollTo(box: Element): void {
  const frame = byId('graph');
  const [own, around] = [box.getBoundingClientRect(), frame.getBoundingClientRect()];
  frame.scrollBy(
    own.x + own.width / 2 - around.x - around.width / 2,
    own.y + own.height / 2 - around.y - around.height / 2,
  );
}

export function showRates(rates: Rates): void {
  const arrows = [...byId('graph').querySelectorAll<SVGElement>('.arrow.flow')];
  for (const arrow of arrows) {
    const { from, to } = arrow.dataset;
    const rate = rates.perSecond((worker) => passed(worker, from, to));
    // A node counts what it reads or writes, but not for each of its topics.
    const shared = arrows.some((other) => other !== arrow && other.dataset.from === from && other.dataset.to === to);
    arrow.classList.toggle('moving', rate > 0);
    arrow.querySelector('.rate')!.textContent = rate > 0 ? `${compact(rate)}/s${shared ? ' in all' : ''}` : '';
  }
}

export function markLosses(losses: readonly Losses[]): void {
  for (const box of boxes()) {
    const counts = [...(losses.find(({ name }) => name === box.dataset.name)?.counts ?? [])];
    const totals = ['dropped', 'unmatched', 'failed'].map((event) => ({
      event,
      count: sum(counts, ([what, count]) => (what.startsWith(event) ? count : 0)),
    }));
    box.querySelector('.loss')!.textContent = totals
      .flatMap(({ event, count }) => (count > 0 ? `${compact(count)} ${event}` : []))
      .join(', ');
    box.classList.toggle('failing', totals.at(-1)!.count > 0);
  }
}
