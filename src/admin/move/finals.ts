import type { ByteString } from '../../core/bytes.js';
import { boundsOf, suffixBytesOf } from '../../operators/rows/window-keys.js';
import { markKey, type TaskNote } from '../../runtime/offsets/offset-metadata.js';
import { readInt64Part } from '../../state/key-parts.js';
import { lifespanIn } from '../../topology/window-bounds.js';
import type { WindowAggregateNode } from '../../topology/window-nodes.js';
import { parentsOf, type Spread } from './fit.js';

/** The marks of `Closing`: all windows before a time have been sent, and the first few of that time. */
interface Closed {
  readonly time: number;
  windows: number;
}

/**
 * Works out how far closing has come in each new partition of an aggregate with `emit: 'close'`. It is shown each old
 * partition's rows twice, in their order: first through `see`, and then through `keeps`.
 */
export class SentFinals {
  readonly #node: WindowAggregateNode;
  readonly #spread: Spread;
  readonly #marks: readonly ReadonlyMap<string, number>[];
  /** By old partition: the lowest time of a window that has not been sent. */
  readonly #unsent = new Map<number, number>();
  readonly #closed = new Map<number, Closed>();
  readonly #counted = { see: new Map<number, number>(), keeps: new Map<number, number>() };

  constructor(node: WindowAggregateNode, spread: Spread, noteOf: (partition: number) => TaskNote | undefined) {
    this.#node = node;
    this.#spread = spread;
    const names = ['now', 'closed', 'closed-windows'] as const;
    this.#marks = Array.from({ length: spread.from }, (_, partition) => {
      const marks = noteOf(partition)?.marks;
      return new Map(names.map((name) => [name, marks?.get(markKey(node.label, name)) ?? -1]));
    });
  }

  see(row: ByteString, from: number): void {
    if (this.#wasSent(row, from, this.#counted.see) !== false) return;
    this.#unsent.set(from, Math.min(this.#unsent.get(from) ?? Infinity, this.#timeOf(row)));
  }

  /** False for a window that has been sent, but that its new partition has yet to come to. It would go out twice. */
  keeps(row: ByteString, from: number, to: number): boolean {
    if (!this.#wasSent(row, from, this.#counted.keeps)) return true;
    const [closed, time] = [this.#closedIn(to), this.#timeOf(row)];
    if (time === closed.time && closed.windows < Number.MAX_SAFE_INTEGER) closed.windows++;
    return time <= closed.time;
  }

  /** Once all rows have been through `keeps`. */
  marksOf(partition: number): [key: string, value: number][] {
    const { time, windows } = this.#closedIn(partition);
    const { label } = this.#node;
    return [
      [markKey(label, 'closed'), time],
      [markKey(label, 'closed-windows'), time < 0 ? -1 : windows],
    ];
  }

  #mark(partition: number, name: string): number {
    return this.#marks[partition]!.get(name)!;
  }

  #closedIn(partition: number): Closed {
    if (!this.#closed.has(partition)) this.#closed.set(partition, this.#merge(parentsOf(this.#spread, partition)));
    return this.#closed.get(partition)!;
  }

  #merge(parents: readonly number[]): Closed {
    const furthest = Math.max(-1, ...parents.map((parent) => this.#mark(parent, 'closed')));
    // A part of one partition's windows is still in their order, so those that were sent can be counted.
    if (parents.length === 1) return { time: furthest, windows: 0 };
    const { openAt } = lifespanIn(this.#node);
    const open = parents.map((parent) => openAt(this.#mark(parent, 'now')));
    const pending = Math.min(...open, ...parents.map((parent) => this.#unsent.get(parent) ?? Infinity));
    return { time: Math.max(-1, Math.min(furthest, pending - 1)), windows: Number.MAX_SAFE_INTEGER };
  }

  /** Undefined for a row that is no window. */
  #wasSent(row: ByteString, partition: number, counted: Map<number, number>): boolean | undefined {
    if (boundsOf(this.#node.stores[0], row) === undefined) return undefined;
    const [time, closed] = [this.#timeOf(row), this.#mark(partition, 'closed')];
    if (time !== closed) return time < closed;
    counted.set(partition, (counted.get(partition) ?? 0) + 1);
    return counted.get(partition)! <= this.#mark(partition, 'closed-windows');
  }

  #timeOf(row: ByteString): number {
    return readInt64Part(row, row.length - suffixBytesOf(this.#node.stores[0]));
  }
}
