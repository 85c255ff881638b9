import type { ByteString } from '../../core/bytes.js';
import { codecOf } from '../../serde/codec.js';
import type { Row } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';

/** Whether a node's timer for a key is due at a stream time. `level` is that of the call which asks. */
export type TimerCheck = (key: unknown, streamTime: number, level: number) => boolean;

/** A write that waits for its call's turn. */
export interface StagedWrite extends Row {
  readonly apply: () => void;
}

/** One concurrent call's place in the line for one key of one store. */
export interface KeyLock {
  readonly locks: KeyLocks;
  readonly key: ByteString;
  readonly line: Line;
  /** What the call has written, by row. */
  readonly writes: Map<ByteString, StagedWrite>;
  ended: boolean;
  /** Lets the next call go. */
  release: (() => void) | undefined;
}

interface Line {
  readonly id: string;
  last: KeyLock | undefined;
  /** Each row's latest write by a call that has succeeded, but has not had its turn. The next call reads these. */
  readonly writes: Map<ByteString, StagedWrite>;
}

/** Gives a key's bytes in a store, or undefined for a key that the store could not hold. */
export function keyBytesIn(spec: StoreSpec): (key: unknown) => ByteString | undefined {
  const { encodeKey } = codecOf(spec.key);
  return (key) => {
    try {
      return key === null ? undefined : encodeKey(key);
    } catch {
      return undefined;
    }
  };
}

/** Which keys of one store are in the hands of concurrent calls. One for each store of a task. */
export class KeyLocks {
  readonly bytesOf: (key: unknown) => ByteString | undefined;
  /** Of the nodes that use the store. */
  readonly timers: TimerCheck[] = [];
  /** Whether a concurrent transformer is among them. */
  concurrent = false;
  readonly #lines = new Map<string, Line>();
  /** Counts, by key, the calls that have started and have not had their turn. */
  readonly #started = new Map<ByteString, number>();

  constructor(bytesOf: (key: unknown) => ByteString | undefined) {
    this.bytesOf = bytesOf;
  }

  get anyBusy(): boolean {
    return this.#started.size > 0;
  }

  isBusy(key: unknown): boolean {
    const bytes = this.bytesOf(key);
    return bytes !== undefined && this.#started.has(bytes);
  }

  unappliedRow(level: number, key: ByteString): Row | undefined {
    return this.#lines.get(`${level} ${key}`)?.writes.get(key);
  }

  /** What a call sees in place of the store's rows. */
  stagedFor({ writes, line }: KeyLock): ReadonlyMap<ByteString, Row> {
    return writes.size === 0 ? line.writes : line.writes.size === 0 ? writes : new Map([...line.writes, ...writes]);
  }

  /** Joins the key's line. If a call before it has not ended, `waits` is true and `release` is called when it has. */
  claim(level: number, key: ByteString, release: () => void): { claim: KeyLock; waits: boolean } {
    const id = `${level} ${key}`;
    const line = this.#lines.get(id) ?? { id, last: undefined, writes: new Map() };
    this.#lines.set(id, line);
    const waits = line.last?.ended === false;
    if (waits) line.last!.release = release;
    line.last = { locks: this, key, line, writes: new Map(), ended: false, release: undefined };
    return { claim: line.last, waits };
  }

  start({ key }: KeyLock): void {
    this.#started.set(key, (this.#started.get(key) ?? 0) + 1);
  }

  end(claim: KeyLock, succeeded: boolean): void {
    if (!succeeded) claim.writes.clear();
    for (const [row, write] of claim.writes) claim.line.writes.set(row, write);
    claim.ended = true;
    claim.release?.();
  }

  /** The call has had its turn, so what it wrote is in the store. */
  retire(claim: KeyLock): void {
    const { key, line } = claim;
    const count = this.#started.get(key)! - 1;
    if (count === 0) this.#started.delete(key);
    else this.#started.set(key, count);
    for (const [row, write] of claim.writes) if (line.writes.get(row) === write) line.writes.delete(row);
    if (line.last === claim) this.#lines.delete(line.id);
  }
}
