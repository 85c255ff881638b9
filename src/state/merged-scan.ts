import type { ByteString } from '../core/bytes.js';
import type { StoreEntry, KeyRange, Row, Scan } from './byte-store.js';

const MOST_ENTRIES = 1000;

type Layer = { readonly all: readonly Row[] };

/** Copies of the writes in a range, in the scan's order. Of two layers with one key, the later wins. */
function writesIn(layers: readonly Layer[], { gte = '', lt, reverse }: KeyRange): Row[] {
  const found = new Map<ByteString, Row>();
  for (const layer of layers) {
    for (const { key, value, timestamp } of layer.all) {
      if (key >= gte && (lt === undefined || key < lt)) found.set(key, { key, value, timestamp });
    }
  }
  const keys = [...found.keys()].sort();
  return (reverse ? keys.reverse() : keys).map((key) => found.get(key)!);
}

/** Lays the writes, as they are now, over a scan of what is older. */
export function mergedScan(older: Scan, layers: readonly Layer[], range: KeyRange): Scan {
  const writes = writesIn(layers, range);
  if (writes.length === 0) return older;
  let taken = 0;
  let ended = false;
  const take = (into: StoreEntry[]): void => {
    const write = writes[taken++]!;
    if (write.value !== null) into.push(write as StoreEntry);
  };
  const comesBefore = (key: ByteString): boolean =>
    taken < writes.length && (range.reverse ? writes[taken]!.key > key : writes[taken]!.key < key);

  return {
    async next() {
      const merged: StoreEntry[] = [];
      while (merged.length === 0 && !ended) {
        const entries = await older.next();
        ended = entries.length === 0;
        for (const entry of entries) {
          while (comesBefore(entry.key)) take(merged);
          if (writes[taken]?.key === entry.key) take(merged);
          else merged.push(entry);
        }
      }
      while (ended && taken < writes.length && merged.length < MOST_ENTRIES) take(merged);
      return merged;
    },
    close: () => older.close(),
  };
}
