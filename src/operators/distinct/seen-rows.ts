import { type ByteString, type Payload, toBuffer } from '../../core/bytes.js';
import type { StoreLayout } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import { type ClockReadingOf, indexedLayout, indexedStore } from '../deadlines/indexed-store.js';
import type { Scope } from '../operator.js';
import { unreadable } from '../stores/packed-record.js';
import type { TimedRows } from '../stores/expiry.js';

const VERSION = '1';

/** Version 1, in ASCII: the digit 1, and the numbers with blanks between them. */
export function packNumbers(numbers: readonly number[]): Payload {
  return VERSION + numbers.join(' ');
}

export function unpackNumbers(payload: Payload): [number, ...number[]] {
  const text = typeof payload === 'string' ? payload : toBuffer(payload).toString('latin1');
  if (!/^1\d+( \d+)*$/.test(text)) throw unreadable();
  return text.slice(VERSION.length).split(' ').map(Number) as [number, ...number[]];
}

const seenAt: ClockReadingOf = ({ value }) => ({ clock: 'stream', at: unpackNumbers(value)[0] });

/** Ids that are remembered for a while. Each has some times, and expires by the first of them. */
export interface SeenRows extends TimedRows {
  get(row: ByteString): readonly [number, ...number[]] | undefined;
  put(row: ByteString, times: readonly [number, ...number[]], timestamp: number): void;
}

export function seenLayout(): StoreLayout {
  return indexedLayout(seenAt);
}

export function seenRows(spec: StoreSpec, scope: Scope): SeenRows {
  const rows = scope.store(spec);
  const store = indexedStore(rows, seenAt, scope.journal);
  const { stream } = store.byTime;
  return {
    get earliest() {
      return stream.earliest;
    },
    get(row) {
      const stored = store.get(row);
      return stored && unpackNumbers(stored.value);
    },
    put: (row, times, timestamp) => store.put(row, packNumbers(times), timestamp),
    deleteWhile(test, enough, timestamp) {
      for (const { key } of stream.takeWhile(test, enough)) rows.delete(key, timestamp);
    },
  };
}
