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
    const isNew = { ...none };
    let [noted, known]: [Names, Names] = [0, 0];
    for (let place = 0; place < ids.length; place++) {
      const id = ids[place]!;
      if (id === null) continue;
      if (!has(noted, place)) {
        const names = ids.reduce((all: Names, other, at) => (other === id ? all | (1 << at) : all), 0);
        known |= names & set.add(group, start, id, names, timestamp);
        noted |= names;
      }
      if (!has(known, place)) isNew[distinct[place]![0]] = true;
    }
    return isNew;
  };
}

const has = (names: Names, place: number): boolean => (names & (1 << place)) !== 0;
