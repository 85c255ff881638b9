import type { ByteString, Payload } from '../../core/bytes.js';
import type { ByteReader, ByteStore, Row, Stored } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { bytesPart, int64Part, readBytesPart, readInt64Part } from '../../state/key-parts.js';
import { OrderedGroups } from '../../state/ordered-groups.js';
import { TimeIndex } from '../../state/time-index.js';
import type { HistoryClock } from '../event-time.js';

// A version is a row under its key and time. That leaves the row's own timestamp free to say what the write is.
/** The version is a delete. Both writing and removing its row put a tombstone in the changelog. */
const TOMBSTONE = 0;
const VALUE = 1;
/** The row is removed because a later version hides it, which the changelog need not know. */
const HIDDEN = 2;

const TIMES_OF_KEY = 'v';
const BY_TIME = 't';
/** The index row whose timestamp is the highest that the store has taken. */
const NOW = 'now';

/** More than one, so that removal catches up with writing. */
const REMOVALS_PER_WRITE = 4;

function rowKey(key: ByteString, time: number): ByteString {
  return bytesPart(key) + int64Part(time);
}

/** Reads the versions of a versioned store. */
export class VersionReader {
  readonly #rows: ByteReader;
  readonly #times: OrderedGroups<ByteReader['index']>;
  readonly #history: number;

  constructor(rows: ByteReader, history: number) {
    this.#rows = rows;
    this.#times = new OrderedGroups(rows.index, TIMES_OF_KEY);
    this.#history = history;
  }

  get(key: ByteString, asOf = Infinity): Stored | undefined {
    let time = this.newestTime(key);
    if (time > asOf) time = asOf < Math.max(0, this.keptFrom) ? -1 : this.newestTime(key, Math.floor(asOf) + 1);
    const row = time < 0 ? undefined : this.#rows.get(rowKey(key, time));
    return row?.timestamp === VALUE ? { value: row.value, timestamp: time } : undefined;
  }

  protected get now(): number {
    return this.#rows.index.get(NOW)?.timestamp ?? -1;
  }

  /** Where the history begins. */
  get horizon(): number {
    return this.now - this.#history;
  }

  /** The same, unless somebody has yet to read an earlier time. */
  protected get keptFrom(): number {
    return this.horizon;
  }

  /** -1 if the key has no version, or none `before` that time. */
  protected newestTime(key: ByteString, before?: number): number {
    const time = this.#times.first(key, { reverse: true, ...(before !== undefined && { lt: int64Part(before) }) });
    return time === undefined ? -1 : readInt64Part(time, 0);
  }
}

export interface VersionsTask {
  readonly journal: Journal;
  readonly clock: HistoryClock;
  /** A put has left one version behind another. It is given the later one's time. */
  onHidden(time: number): void;
}

/** Reads and writes them. A task must have one for each store. */
export class Versions extends VersionReader {
  /** Each gives the lowest time that a join has yet to read. */
  readonly readers: (() => number)[] = [];
  readonly #store: ByteStore;
  readonly #times: OrderedGroups;
  readonly #byTime: TimeIndex;
  readonly #history: number;
  readonly #task: VersionsTask | undefined;

  /** Without `task` it can only restore. */
  constructor(store: ByteStore, history: number, task?: VersionsTask) {
    super(store, history);
    this.#history = history;
    this.#task = task;
    this.#store = store;
    this.#times = new OrderedGroups(store.index, TIMES_OF_KEY);
    this.#byTime = new TimeIndex(store.index, BY_TIME, task?.journal);
  }

  put(key: ByteString, value: Payload | null, time: number): 'newest' | 'earlier' | 'too-old' {
    if (time < this.horizon) return 'too-old';
    const newest = this.newestTime(key);
    this.restore({ key, value, timestamp: time });
    if (newest >= 0 && newest !== time) this.#task?.onHidden(Math.max(time, newest));
    if (time >= newest) return 'newest';
    // Compaction keeps a key's last record, so the newest version must follow an earlier one into the changelog.
    const row = this.#store.get(rowKey(key, newest))!;
    this.#store.put(rowKey(key, newest), row.value, row.timestamp);
    return 'earlier';
  }

  /** Takes a version of any age: a key's newest may be older than the history. */
  restore({ key, value, timestamp: time }: Row): void {
    this.#store.put(rowKey(key, time), value ?? '', value === null ? TOMBSTONE : VALUE);
    this.#times.add(key, int64Part(time));
    this.#byTime.add(time, key);
    const stored = super.now;
    const now = this.#task?.clock(stored, time) ?? Math.max(stored, time);
    if (now !== stored) this.#store.index.put(NOW, '', now);
    // A restore cannot tell a wrong clock, so it goes no further than two versions agree on.
    const horizon = this.#task ? this.keptFrom : Math.min(stored, time) - this.#history;
    for (let i = 0; i < REMOVALS_PER_WRITE && this.#byTime.earliest < horizon; i++) this.#passHorizon();
  }

  protected override get keptFrom(): number {
    return Math.min(this.horizon, ...this.readers.map((oldest) => oldest()));
  }

  protected override get now(): number {
    return this.#task?.clock(super.now) ?? super.now;
  }

  /** The oldest version in the index has left the history. It is still its key's first, but hides the one before it. */
  #passHorizon(): void {
    const { time, key } = this.#byTime.first!;
    this.#byTime.delete(time, key);
    for (const earlier of this.#times.members(key, { lt: int64Part(time) }))
      this.#remove(key, readInt64Part(earlier, 0), HIDDEN);
    const isLastDelete = this.#store.get(rowKey(key, time))?.timestamp === TOMBSTONE && this.newestTime(key) === time;
    if (isLastDelete) this.#remove(key, time, TOMBSTONE);
  }

  #remove(key: ByteString, time: number, why: number): void {
    this.#store.delete(rowKey(key, time), why);
    this.#times.delete(key, int64Part(time));
  }
}

/** The changelog has Kafka Streams' form: the plain key and value, at the version's time. */
export function versionToChangelog(row: Row): Row | undefined {
  if (row.timestamp === HIDDEN) return undefined;
  const { value: key, end } = readBytesPart(row.key, 0);
  return { key, value: row.timestamp === VALUE ? row.value : null, timestamp: readInt64Part(row.key, end) };
}
