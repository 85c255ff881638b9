import { createHash } from 'node:crypto';
import type { Link, SpanContext } from '@opentelemetry/api';
import type { StreamRecord } from '../../core/record.js';
import { jsonExcerpt } from '../../serde/json-form.js';
import type { Windowed } from '../../serde/windowed.js';
import type { Node } from '../../topology/graph.js';
import type { StoreSpec } from '../../topology/node.js';
import { storesOf } from '../../topology/table-nodes.js';

interface Source {
  readonly context: SpanContext;
  readonly timestamp: number;
}

const MOST_LINKS = 32;
/** More, since the records of later windows come before a window closes. */
const MOST_OF_A_KEY = 128;
const MOST_IN_ALL = 50_000;

const KEEPERS = new Set(['aggregate', 'windowAggregate', 'streamJoin', 'table']);

/** The stores whose rows go into a node's results. */
export function storesBehind(node: Node): readonly StoreSpec[] {
  if (node.kind === 'lookupJoin' || node.kind === 'tableJoin') return storesOf(node.view);
  if (node.kind === 'foreignKeyJoin') return storesOf(node.left);
  return KEEPERS.has(node.kind) && node.kind !== 'table' ? node.stores!.slice(0, 1) : [];
}

/** The latest traced records behind each row. They are only in memory, so that tracing changes no stored byte. */
export class Sources {
  /** The one that was used longest ago is first. */
  readonly #rows = new Map<string, Source[]>();
  #size = 0;

  /** `context` is undefined for a record that is in no trace. */
  note(node: Node, { key, timestamp }: StreamRecord, context: SpanContext | undefined): void {
    // The row of a table comes of one record alone.
    const replaces = node.kind === 'table';
    if (!KEEPERS.has(node.kind) || (context === undefined && !(replaces && this.#size > 0))) return;
    const row = rowOf(node.stores![0], key);
    const before = this.#take(row);
    if (context === undefined) return;
    const sources = [...(replaces ? [] : before.slice(1 - MOST_OF_A_KEY)), { context, timestamp }];
    this.#rows.set(row, sources);
    this.#size += sources.length;
    while (this.#size > MOST_IN_ALL) this.#take(this.#rows.keys().next().value!);
  }

  linksOf(node: Node, result: StreamRecord): Link[] {
    if (this.#size === 0) return [];
    const sources = storesBehind(node).flatMap((store) => {
      const { key, start, end } = extentOf(node, store, result);
      return (this.#rows.get(rowOf(store, key)) ?? []).filter(
        ({ timestamp }) => start <= timestamp && timestamp <= end,
      );
    });
    return sources.slice(-MOST_LINKS).map(({ context }) => ({ context }));
  }

  #take(row: string): Source[] {
    const sources = this.#rows.get(row) ?? [];
    this.#rows.delete(row);
    this.#size -= sources.length;
    return sources;
  }
}

function rowOf({ name }: StoreSpec, key: unknown): string {
  return createHash('sha256')
    .update(`${name} ${jsonExcerpt(key)}`)
    .digest('base64');
}

/** The key and the times of the records that a result can have come of, with both ends. */
function extentOf(node: Node, store: StoreSpec, { key, timestamp }: StreamRecord): Windowed<unknown> {
  if (node.kind === 'streamJoin') return { key, start: timestamp - Math.max(node.before, node.after), end: timestamp };
  if (store.kind !== 'window' && store.kind !== 'session') return { key, start: -Infinity, end: Infinity };
  const window = key as Windowed<unknown>;
  // A window's result has the time of its latest record.
  return { ...window, end: Math.min(window.end, timestamp) };
}
