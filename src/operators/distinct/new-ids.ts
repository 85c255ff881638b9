import type { ByteString } from '../../core/bytes.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { AggregateNode, NewIds } from '../../topology/table-nodes.js';
import type { IdSet, Names } from './id-rows.js';

/** Notes a record's ids in its group, or in one window of that, and says which were new. */
export type NoteIds = (record: StreamRecord, start: number) => NewIds;

export function newIds({ distinct = [], stores: [spec] }: Omit<AggregateNode, 'kind'>, set: IdSet): NoteIds {
  const { encodeKey } = codecOf(spec.key);
  const none = Object.fromEntries(distinct.map(([name]) => [name, false]));
  return ({ key, value, timestamp }, start) => {
    const group = encodeKey(key);
    const ids = distinct.map(([, idOf]) => idOf(value, key));
    let done: Names = 0;
    let newTo: Names = 0;
    ids.forEach((id, place) => {
      if (id === null || done & (1 << place)) return;
      const names = namesGiving(id, ids);
      newTo |= names & ~set.add(group, start, id, names, timestamp);
      done |= names;
    });
    const isNew = { ...none };
    distinct.forEach(([name], place) => {
      if (newTo & (1 << place)) isNew[name] = true;
    });
    return isNew;
  };
}

function namesGiving(id: ByteString, ids: readonly (ByteString | null)[]): Names {
  return ids.reduce((names: Names, other, place) => (other === id ? names | (1 << place) : names), 0);
}
