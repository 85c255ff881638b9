import dagre from '@dagrejs/dagre';
import { describe } from '../topology/describe.js';
import type { Graph } from '../topology/graph.js';

type Sort = 'topic' | 'internal' | 'node' | 'store';

interface Box {
  readonly sort: Sort;
  readonly name: string;
  readonly caption: string;
}

interface Arrow {
  readonly from: Box;
  readonly to: Box;
}

interface Point {
  readonly x: number;
  readonly y: number;
}

/** What is used of dagre, whose own types do not resolve under Node's rules for modules. */
interface Layout {
  setGraph(options: object): void;
  setNode(id: string, size: object): void;
  setEdge(from: string, to: string, label: object): void;
  graph(): { width?: number; height?: number };
  node(id: string): Point;
  edge(from: string, to: string): Point & { points: Point[] };
}

const engine = dagre as unknown as { graphlib: { Graph: new () => Layout }; layout(graph: Layout): void };

const HEIGHT = 46;
const LONGEST_NAME = 40;
const INK = '#1c2733';
const LINE = '#8494a5';
const LOOKS: Readonly<Record<Sort, { fill: string; stroke: string; radius: number }>> = {
  topic: { fill: '#e3f1fb', stroke: '#3b8dc4', radius: 23 },
  internal: { fill: '#eef3f7', stroke: '#7fa3bd', radius: 23 },
  node: { fill: '#ffffff', stroke: '#b6c2cd', radius: 8 },
  store: { fill: '#fdf3dd', stroke: '#cf9a2b', radius: 3 },
};

/** Draws a topology from left to right, or from top to bottom. The console finds its parts by their classes and `data-` attributes. */
export function describeAsSvg(graph: Graph, direction: 'LR' | 'TB' = 'LR'): string {
  const { boxes, arrows } = partsOf(graph);
  const layout = new engine.graphlib.Graph();
  layout.setGraph({ rankdir: direction, nodesep: 22, ranksep: direction === 'LR' ? 34 : 14, marginx: 12, marginy: 12 });
  const ids = new Map(boxes.map((box, i) => [box, `n${i}`]));
  for (const [box, id] of ids) layout.setNode(id, { width: widthOf(box), height: HEIGHT });
  for (const { from, to } of arrows)
    layout.setEdge(ids.get(from)!, ids.get(to)!, { width: 26, height: 14, labelpos: 'c' });
  engine.layout(layout);

  const { width = 0, height = 0 } = layout.graph();
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${round(width)} ${round(height)}" width="${round(width)}" ` +
      `height="${round(height)}" font-family="system-ui, sans-serif" text-anchor="middle" role="img">`,
    `<title>${escape(graph.name)}</title>`,
    `<defs><marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" orient="auto" ` +
      `markerUnits="userSpaceOnUse"><path d="M0 0L8 4L0 8z" fill="${LINE}"/></marker></defs>`,
    `<rect class="paper" width="100%" height="100%" fill="#ffffff"/>`,
    ...arrows.map((arrow) => drawArrow(arrow, layout.edge(ids.get(arrow.from)!, ids.get(arrow.to)!))),
    ...boxes.map((box) => drawBox(box, layout.node(ids.get(box)!))),
    '</svg>\n',
  ].join('\n');
}

function partsOf(graph: Graph): { boxes: Box[]; arrows: Arrow[] } {
  const { topics, stages, globals } = describe(graph);
  const nodes = stages.flatMap((stage) => stage.nodes);
  const [topic, node, store] = [new Map<string, Box>(), new Map<string, Box>(), new Map<string, Box>()];
  for (const { name, internal } of topics) {
    topic.set(name, { sort: internal ? 'internal' : 'topic', name, caption: internal ? 'internal topic' : 'topic' });
  }
  for (const { label: name, kind } of nodes) node.set(name, { sort: 'node', name, caption: kind });
  for (const { name, kind } of stages.flatMap(({ stores }) => stores)) {
    store.set(name, { sort: 'store', name, caption: `${kind} store` });
  }
  for (const { name } of globals.map((one) => one.store))
    store.set(name, { sort: 'store', name, caption: 'global table' });
  const arrows = nodes.flatMap(({ label, reads, parents, writes, stores, globals: tables }) => {
    const self = node.get(label)!;
    const before = [
      ...reads.map((name) => topic.get(name)!),
      ...parents.map((name) => node.get(name)!),
      ...tables.map((name) => store.get(name)!),
    ];
    const after = [...writes.map((name) => topic.get(name)!), ...stores.map((name) => store.get(name)!)];
    return [
      ...[...new Set(before)].map((from) => ({ from, to: self })),
      ...[...new Set(after)].map((to) => ({ from: self, to })),
    ];
  });
  for (const one of globals) arrows.push({ from: topic.get(one.topic)!, to: store.get(one.store.name)! });
  return { boxes: [...topic.values(), ...node.values(), ...store.values()], arrows };
}

function drawBox(box: Box, { x, y }: Point): string {
  const { fill, stroke, radius } = LOOKS[box.sort];
  const width = widthOf(box);
  return (
    `<g class="box ${box.sort}" data-name="${escape(box.name)}" transform="translate(${round(x)} ${round(y)})">` +
    `<title>${escape(box.name)}</title>` +
    `<rect x="${-width / 2}" y="${-HEIGHT / 2}" width="${width}" height="${HEIGHT}" rx="${radius}" fill="${fill}" stroke="${stroke}"/>` +
    `<text class="name" y="-2" font-size="13" font-weight="600" fill="${INK}">${escape(shortened(box.name))}</text>` +
    `<text class="caption" y="13" font-size="10.5" fill="#5d6c7b">${escape(box.caption)}</text></g>`
  );
}

function drawArrow({ from, to }: Arrow, { x, y, points }: Point & { points: Point[] }): string {
  const toStore = from.sort === 'store' || to.sort === 'store';
  const look = toStore ? 'stroke-dasharray="3 4"' : 'marker-end="url(#tip)"';
  const ends = Object.entries({ from, to }).map(([end, box]) =>
    box.sort === 'node' ? ` data-${end}="${escape(box.name)}"` : '',
  );
  return (
    `<g class="arrow ${toStore ? 'uses' : 'flow'}"${ends.join('')}><path d="${curveThrough(points)}" fill="none" stroke="${LINE}" stroke-width="1.4" ${look}/>` +
    `<text class="rate" x="${round(x)}" y="${round(y - 7)}" font-size="11" fill="${INK}"/></g>`
  );
}

/** Rounds each corner off, from the middle of one segment to the middle of the next. */
function curveThrough(points: readonly Point[]): string {
  const at = ({ x, y }: Point): string => `${round(x)} ${round(y)}`;
  const middle = (i: number): Point => ({
    x: (points[i]!.x + points[i + 1]!.x) / 2,
    y: (points[i]!.y + points[i + 1]!.y) / 2,
  });
  const bends = points.slice(1, -1).map((corner, i) => `Q${at(corner)} ${at(middle(i + 1))}`);
  return `M${at(points[0]!)}L${at(middle(0))}${bends.join('')}L${at(points.at(-1)!)}`;
}

function widthOf({ name, caption }: Box): number {
  return 2 * Math.ceil(14 + Math.max(4 * shortened(name).length, 2.9 * caption.length));
}

function shortened(name: string): string {
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join('')}…` : name;
}

function round(value: number): number {
  return Math.round(value * 10) / 10;
}

/** A branch's name can be any text, and XML has no way to write a control character or half of a pair. */
function escape(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
