import { WeirError } from '../core/errors.js';
import { learnWordsOf } from '../core/vocabulary.js';
import { sortOf } from '../serde/refusal.js';
import type { Graph } from './graph.js';

export type { ErrorPolicy } from './graph.js';

/** What `defineTopology()` gives. `Deps` is what must be passed as `deps` to run it. */
export interface Topology<Deps = void> {
  readonly kind: 'topology';
  readonly name: string;
  /** Carries the type. It is never set. */
  readonly '~deps'?: (deps: Deps) => void;
}

// A registered symbol, because a topology may bring its own copy of the package.
const BUILD = Symbol.for('weir.topology.1');

type Buildable<Deps> = Topology<Deps> & { readonly [BUILD]: (deps: Deps) => Graph };

export function topologyOf<Deps>(name: string, build: (deps: Deps) => Graph): Topology<Deps> {
  return Object.freeze({ kind: 'topology', name, [BUILD]: build });
}

export function isTopology(value: unknown): value is Topology<unknown> {
  return typeof value === 'object' && value !== null && BUILD in value;
}

/** Runs the topology's definition. Each call gives a new graph. */
export function graphOf<Deps>(topology: Topology<Deps>, deps: Deps): Graph {
  checkTopology(topology);
  const graph = (topology as Buildable<Deps>)[BUILD](deps);
  learnWordsOf(graph);
  return graph;
}

export function checkTopology(given: unknown): void {
  if (isTopology(given)) return;
  const fix = isTopology((given as { default?: unknown } | null | undefined)?.default)
    ? 'It is a module: pass its default export.'
    : 'Make one with defineTopology(name, (builder) => { ... }).';
  throw new WeirError('WEIR_BAD_TOPOLOGY', `Expected a topology, but got ${sortOf(given)}. ${fix}`);
}
