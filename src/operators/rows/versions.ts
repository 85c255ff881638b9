import { type ByteString, fromByteString, type Payload, toByteString } from '../../core/bytes.js';
import type { ByteReader, ByteStore, Row, Stored } from '../../state/byte-store.js';
import type { Journal } from '../../state/journal.js';
import { int64Part, readInt64Part } from '../../state/key-parts.js';
import { OrderedGroups } from '../../state/ordered-groups.js';
import { TimeIndex } from '../../state/time-index.js';
import type { StoreSpec } from '../../topology/node.js';
import type { HistoryClock } from '../event-time.js';
import { copyKey, HIDDEN, rowKey, TOMBSTONE, VALUE, versionFromChangelog } from './version-rows.js';

const TIMES_OF_KEY = 'v';
const BY_TIME = 't';
/** The index row whose timestamp is the highest that the store has taken. */
const NOW = 'now';
/** The index row with the time and key before which versions have their copies. Without it, none need have. */
const COPIED = 'copied';
const ALL = Number.MAX_SAFE_INTEGER;

const NO_ROWS: readonly Row[] = [];

/** More than one, so that removal catches up with writing. */
const REMOVALS_PER_WRITE = 4;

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

  /** `staged` are versions that are not in the store yet. Before `horizon` only a key's newest is known. */
  get(key: ByteString, asOf = Infinity, staged = NO_ROWS, horizon?: number): Stored | undefined {
    let time = this.newestTime(key);
    const hasLater = time > asOf || staged.some(({ timestamp }) => timestamp > asOf);
    if (hasLater && asOf < Math.max(0, horizon ?? this.keptFrom)) return undefined;
    if (time > asOf) time = this.newestTime(key, Math.floor(asOf) + 1);
    let latest: Row | undefined;
    for (const row of staged) if (row.timestamp >= time && row.timestamp <= asOf) time = (latest = row).timestamp;
    if (latest !== undefined) return latest.value === null ? undefined : (latest as Stored);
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

export function historyOf(spec: StoreSpec): number {
  return Number(spec.settings?.history);
}

export interface VersionsTask {
  readonly journal: Journal;
  readonly clock: HistoryClock;
}

/** Reads and writes them. A task must have one for each store. */
export class VersionedRows extends VersionReader {
  /** Each gives the lowest time that a join or a concurrent call has yet to read. */
  readonly readers: (() => number)[] = [];
  readonly #store: ByteStore;
  readonly #times: OrderedGroups;
  readonly #byTime: TimeIndex;
  readonly #task: VersionsTask | undefined;
  #lacksCopies: boolean;

  /** Without `task` it can only restore. */
  constructor(store: ByteStore, history: number, task?: VersionsTask) {
    super(store, history);
    this.#task = task;
    this.#store = store;
    this.#times = new OrderedGroups(store.index, TIMES_OF_KEY);
    this.#byTime = new TimeIndex(store.index, BY_TIME, task?.journal);
    this.#lacksCopies = task !== undefined && super.now >= 0;
  }

  put(key: ByteString, value: Payload | null, time: number, horizon = this.horizon): 'newest' | 'earlier' | 'too-old' {
    if (time < horizon) return 'too-old';
    const newest = this.newestTime(key);
    this.#add(key, value, time);
    if (time < newest || value === null || (time === newest && this.#hasCopy(key, time))) this.#copy(key, time);
    if (time > newest && newest >= 0) this.#copy(key, newest);
    const { keptFrom } = this;
    for (let i = 0; i < REMOVALS_PER_WRITE && this.#byTime.earliest < keptFrom; i++) this.#passHorizon();
    if (time >= newest) return 'newest';
    // Compaction keeps a key's last record, so the newest version must follow an earlier one into the changelog.
    const row = this.#store.get(rowKey(key, newest))!;
    this.#store.put(rowKey(key, newest), row.value, row.timestamp);
    return 'earlier';
  }

  /** It removes only what the changelog says was removed. A copy that it dropped by itself would stay there for ever. */
  restore(row: Row): void {
    const { key, time, value, isCopy } = versionFromChangelog(row);
    if (value === undefined) {
      this.#byTime.delete(time, key);
      return this.#remove(key, time, HIDDEN);
    }
    const newest = this.newestTime(key);
    this.#add(key, value, time);
    if (isCopy) return this.#copy(key, time);
    const hides = newest >= 0 && newest < time && !this.#hasCopy(key, newest);
    const mayLack = hides || ((time < newest || value === null) && !this.#hasCopy(key, time));
    if (mayLack && time <= (this.#store.index.get(COPIED)?.timestamp ?? -1)) this.#store.index.put(COPIED, '', time);
  }

  /** Whether the store may have versions without their copies, as one does that Kafka Streams has written. */
  get lacksCopies(): boolean {
    return (this.#lacksCopies &&= this.#store.index.get(COPIED)?.timestamp !== ALL);
  }

  /** Looks at the next version in order of time, and makes the copies that its `put` would have. */
  copyNext(savepoint: () => void): void {
    const { index } = this.#store;
    const { timestamp: from = -1, value = '' } = index.get(COPIED) ?? {};
    const { keptFrom } = this;
    const [next] =
      from < keptFrom ? this.#byTime.from(keptFrom, '', 1) : this.#byTime.from(from, toByteString(value), 1);
    index.put(COPIED, next ? fromByteString(`${next.key}\0`) : '', next?.time ?? ALL);
    savepoint();
    if (next === undefined) return;
    const { key, time } = next;
    const earlier = this.newestTime(key, time);
    if (earlier >= 0 && !this.#hasCopy(key, earlier)) this.#copy(key, earlier);
    if (this.#store.get(rowKey(key, time))?.timestamp === TOMBSTONE && !this.#hasCopy(key, time)) this.#copy(key, time);
  }

  #add(key: ByteString, value: Payload | null, time: number): void {
    this.#store.put(rowKey(key, time), value ?? '', value === null ? TOMBSTONE : VALUE);
    this.#times.add(key, int64Part(time));
    this.#byTime.add(time, key);
    const stored = super.now;
    if (stored < 0) this.#store.index.put(COPIED, '', ALL);
    const now = this.#task?.clock(stored, time) ?? Math.max(stored, time);
    if (now !== stored) this.#store.index.put(NOW, '', now);
  }

  #hasCopy(key: ByteString, time: number): boolean {
    return this.#store.get(copyKey(key, time)) !== undefined;
  }

  #copy(key: ByteString, time: number): void {
    const { value, timestamp } = this.#store.get(rowKey(key, time))!;
    this.#store.put(copyKey(key, time), value, timestamp);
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
    if (this.#hasCopy(key, time)) this.#store.delete(copyKey(key, time), why);
    this.#times.delete(key, int64Part(time));
  }
}
