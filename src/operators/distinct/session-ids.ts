import type { ByteString } from '../../core/bytes.js';
import { memberBytes, memberIn } from '../../serde/member.js';
import { type ByteStore, type Row, writeRow } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { int64Part, justAfter, readInt64Part } from '../../state/key-parts.js';
import { OrderedGroups } from '../../state/ordered-groups.js';
import { TimeIndex } from '../../state/time-index.js';
import type { Place } from '../rows/window-keys.js';
import type { TimedRows } from '../stores/expiry.js';
import { packNumbers, unpackNumbers } from './seen-rows.js';

/** What a row's member id begins with: a session, which lists its sets, or an id in a set. They name the indexes too. */
const [SESSION, ID] = ['s', 'i'];
const NUMBER_BYTES = 8;
/** A set of up to this many is moved when its session is merged. A larger one would not fit a unit, and stays apart. */
const MOST_MOVED = 500;
const PAGE = 1000;

interface IdSet {
  readonly number: number;
  size: number;
}

const sessionRow = (key: ByteString, { time, second }: Place): ByteString =>
  memberBytes(key, SESSION + int64Part(time) + int64Part(second));
const idRow = (key: ByteString, set: number, id: ByteString): ByteString => memberBytes(key, ID + int64Part(set) + id);
const groupOf = (key: ByteString, set: number): ByteString => key + int64Part(set);
const sizeOf = (sets: readonly IdSet[]): number => sets.reduce((sum, { size }) => sum + size, 0);

/** The ids of each session. Its bounds change with every record, so they are in numbered sets, which it lists. */
export class SessionIds implements TimedRows {
  readonly #store: ByteStore;
  readonly #sessions: TimeIndex;
  readonly #ids: OrderedGroups;

  constructor(store: ByteStore, journal?: Journal) {
    this.#store = store;
    this.#sessions = new TimeIndex(store.index, SESSION, journal);
    this.#ids = new OrderedGroups(store.index, ID);
  }

  /** Makes one session of up to two and an id. Gives how many more ids it has than those two had, added up. */
  merge(key: ByteString, parts: readonly Place[], session: Place, id: ByteString | null, timestamp: number): number {
    const rows = parts.map((part) => sessionRow(key, part));
    const [sets = [], others = []] = rows.map((row) => this.#setsOf(row)).sort((a, b) => sizeOf(b) - sizeOf(a));
    const has = (some: readonly IdSet[], one: ByteString): boolean =>
      some.some(({ number }) => this.#store.get(idRow(key, number, one)));
    const add = (one: ByteString): void => {
      sets[0] ??= { number: this.#unusedNumber(key, timestamp), size: 0 };
      sets[0].size++;
      this.write({ key: idRow(key, sets[0].number, one), value: packNumbers([0]), timestamp });
    };

    let gain = 0;
    // An id may be in several of a session's sets.
    for (const [i, { number }] of others.entries()) {
      for (const one of this.#idsOf(key, number)) if (has(sets, one) && !has(others.slice(0, i), one)) gain--;
    }
    for (const set of others) {
      if (set.size > MOST_MOVED) sets.push(set);
      else for (const one of this.#take(key, set.number, MOST_MOVED, timestamp)) if (!has(sets, one)) add(one);
    }
    if (id !== null && !has(sets, id)) {
      add(id);
      gain++;
    }
    for (const row of rows) this.write({ key: row, value: null, timestamp });
    this.#list(sessionRow(key, session), sets, timestamp);
    return gain;
  }

  get earliest(): number {
    return this.#sessions.earliest;
  }

  /** A session goes after its last id. */
  deleteWhile(_test: unknown, enough: number, timestamp: number): void {
    const row = this.#sessions.first!.key;
    const key = memberIn(row).key!;
    const [set, ...rest] = this.#setsOf(row);
    set!.size -= this.#take(key, set!.number, enough, timestamp).length;
    this.#list(row, this.#ids.first(groupOf(key, set!.number)) === undefined ? rest : [set!, ...rest], timestamp);
  }

  /** Any row, with its index. */
  write(row: Row): void {
    const { key, id } = memberIn(row.key);
    const number = readInt64Part(id, 1);
    const change = row.value === null ? 'delete' : 'add';
    writeRow(this.#store, row);
    if (id.startsWith(SESSION)) this.#sessions[change](number, row.key);
    else this.#ids[change](groupOf(key!, number), id.slice(1 + NUMBER_BYTES));
  }

  #setsOf(row: ByteString): IdSet[] {
    const stored = this.#store.get(row);
    const numbers = stored === undefined ? [] : unpackNumbers(stored.value);
    return numbers.flatMap((number, i) => (i % 2 === 0 ? { number, size: numbers[i + 1]! } : []));
  }

  #list(row: ByteString, sets: readonly IdSet[], timestamp: number): void {
    const value = sets.length === 0 ? null : packNumbers(sets.flatMap(({ number, size }) => [number, size]));
    this.write({ key: row, value, timestamp });
  }

  *#idsOf(key: ByteString, set: number): Generator<ByteString> {
    for (
      let gte = '', page;
      (page = this.#ids.members(groupOf(key, set), { gte }, PAGE)).length > 0;
      gte = justAfter(page.at(-1)!)
    ) {
      yield* page;
    }
  }

  #take(key: ByteString, set: number, limit: number, timestamp: number): ByteString[] {
    const ids = this.#ids.members(groupOf(key, set), {}, limit);
    for (const id of ids) this.write({ key: idRow(key, set, id), value: null, timestamp });
    return ids;
  }

  /** Not from a counter, which a rescale could not carry over. */
  #unusedNumber(key: ByteString, from: number): number {
    let number = from;
    while (this.#ids.first(groupOf(key, number)) !== undefined) number++;
    return number;
  }
}
