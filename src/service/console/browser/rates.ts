import type { View, WorkerView } from '../view.js';

/** Turns the workers' running totals into rates. A worker that has just come, or has restarted, counts from its second view. */
export class Rates {
  #before: { view: View; at: number } | undefined;
  #now: { view: View; at: number } | undefined;

  take(view: View, at: number): void {
    [this.#before, this.#now] = [this.#now, { view, at }];
  }

  /** After a time out of touch, a rate would be an average over that. */
  forget(): void {
    this.#before = this.#now = undefined;
  }

  /** By how much a total has grown since the view before. */
  growth(total: (worker: WorkerView) => number): number {
    return sum(this.#now?.view.workers ?? [], (worker) => {
      const earlier = this.#before?.view.workers.find(
        ({ name, state }) => name === worker.name && state !== 'unreachable' && state !== 'unseen',
      );
      return earlier ? Math.max(0, total(worker) - total(earlier)) : 0;
    });
  }

  perSecond(total: (worker: WorkerView) => number): number {
    return this.#before && this.#now ? (1000 * this.growth(total)) / (this.#now.at - this.#before.at) : 0;
  }
}

/** An end that is not a node is a topic. What a node read or wrote is what did not pass along its other edges. */
export function passed({ nodes, edges }: WorkerView, from: string | undefined, to: string | undefined): number {
  const along = sum(edges, (edge) =>
    edge.from === (from ?? edge.from) && edge.to === (to ?? edge.to) ? edge.count : 0,
  );
  if (from !== undefined && to !== undefined) return along;
  return sum(nodes, (node) => (node.name === to ? node.in : node.name === from ? node.out : 0)) - along;
}

export function sum<T>(items: readonly T[], value: (item: T) => number): number {
  return items.reduce((total, item) => total + value(item), 0);
}
