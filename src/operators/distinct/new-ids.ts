import type { ByteString } from '../../core/bytes.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import { memberBytes } from '../../serde/member.js';
import type { ByteStore } from '../../state/byte-store.js';
import type { AggregateNode, NewIds } from '../../topology/table-nodes.js';
import { packNumbers } from './seen-rows.js';

/** The ids that a stream's groups have had. Without windows, `start` means nothing. */
export interface IdSet {
  /** Gives whether it is new. */
  add(key: ByteString, start: number, id: ByteString, timestamp: number): boolean;
}

/** Notes a record's ids in its group, or in one window of that, and says which were new. */
export type NoteIds = (record: StreamRecord, start: number) => NewIds;

export function newIds({ distinct, stores: [spec] }: Omit<AggregateNode, 'kind'>, set: IdSet): NoteIds {
  const { encodeKey } = codecOf(spec.key);
  const ids = distinct!.map(([name, idOf], place) => ({ name, idOf, prefix: `${place} ` }));
  const none = Object.fromEntries(ids.map(({ name }) => [name, false]));
  return ({ key, value, timestamp }, start) => {
    const group = encodeKey(key);
    const isNew = { ...none };
    for (const { name, idOf, prefix } of ids) {
      const id = idOf(value, key);
      if (id !== null && set.add(group, start, prefix + id, timestamp)) isNew[name] = true;
    }
    return isNew;
  };
}

/** For groups without windows. */
export function lastingIds(store: ByteStore): IdSet {
  const once = packNumbers([1]);
  return {
    add(key, _start, id, timestamp) {
      const row = memberBytes(key, id);
      if (store.get(row) !== undefined) return false;
      store.put(row, once, timestamp);
      return true;
    },
  };
}
