import { Level } from 'level';
import type { ByteString, Payload } from '../core/bytes.js';
import { isWeirError, reasonOf, WeirError } from '../core/errors.js';
import type { StoreEntry, KeyRange, Scan, Stored } from './byte-store.js';
import { diskFailed, type Gate, rootCause, stateDamaged } from './disk-errors.js';
import { decodeRow, diskKey, diskRange, RowEncoder, keyFromDisk } from './disk-row.js';
import { keepPrivate } from './private-files.js';

/** What `level` has on Node, beyond what its types promise for browsers too. */
type NativeLevel = Level<Uint8Array, Buffer> & {
  approximateSize(from: Buffer, to: Buffer): Promise<number>;
  compactRange(from: Buffer, to: Buffer): Promise<void>;
};

/**
 * The hooks under a chained batch. Its public `write` ends it, and its native memory then waits for a full collection
 * that nothing prompts. Through the hooks one batch serves every write.
 */
interface ReusedBatch {
  _put(key: Uint8Array, value: Uint8Array): void;
  _del(key: Uint8Array): void;
  _write(options: object): Promise<void>;
  _clear(): void;
}

export interface DatabaseSizes {
  readonly writeBufferSize: number;
  readonly cacheSize: number;
  readonly maxOpenFiles: number;
  readonly maxFileSize: number;
}

const SCAN_ENTRIES = 1000;
const SCAN_BYTES = 256 * 1024;

/** One LevelDB, as checked rows of numbered stores. */
export class Database {
  damaged = false;
  readonly #encoder = new RowEncoder();
  readonly #directory: string;
  readonly #gate: Gate;
  readonly #level: NativeLevel;
  readonly #batch: ReusedBatch;
  readonly #bufferBytes: number;
  readonly #stopKeeping: () => Promise<void>;
  /** By store, what has been put since the write buffer last filled. LevelDB's own estimate knows only table files. */
  readonly #buffered = new Map<number, number>();
  #bufferedBytes = 0;
  #queue: Promise<unknown> = Promise.resolve();
  #failure: WeirError | undefined;
  #closing = false;

  private constructor(
    directory: string,
    level: NativeLevel,
    gate: Gate,
    bufferBytes: number,
    stopKeeping: () => Promise<void>,
  ) {
    this.#stopKeeping = stopKeeping;
    this.#bufferBytes = bufferBytes;
    this.#directory = directory;
    this.#level = level;
    this.#gate = gate;
    this.#batch = level.batch() as unknown as ReusedBatch;
  }

  static async open(directory: string, sizes: DatabaseSizes, gate: Gate): Promise<Database> {
    const level = new Level(directory, { keyEncoding: 'buffer', valueEncoding: 'buffer', ...sizes }) as unknown;
    await gate((level as NativeLevel).open());
    const stopKeeping = await gate(keepPrivate(directory));
    return new Database(directory, level as NativeLevel, gate, sizes.writeBufferSize, stopKeeping);
  }

  get closing(): boolean {
    return this.#closing;
  }

  get(id: number, key: ByteString): Stored | undefined {
    const onDisk = this.#encoder.key(id, key);
    try {
      const row = this.#level.getSync(onDisk);
      return row === undefined ? undefined : this.#checked(onDisk, row);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  scan(id: number, range: KeyRange): Scan {
    if (this.#closing) throw this.#closed();
    const options = { ...diskRange(id, range), reverse: range.reverse === true, highWaterMarkBytes: SCAN_BYTES };
    const iterator = this.#level.iterator<Buffer, Buffer>(options);
    // Many scans want only their first few entries.
    let size = 8;
    return {
      next: async () => {
        const rows = await this.#io(() => iterator.nextv((size = Math.min(SCAN_ENTRIES, size * 4))));
        return rows.map(([key, row]): StoreEntry => ({ key: keyFromDisk(key), ...this.#checked(key, row) }));
      },
      close: () => this.#io(() => iterator.close()),
    };
  }

  async keys(id: number, gte: ByteString, limit: number): Promise<ByteString[]> {
    const keys = await this.#io(() => this.#level.keys<Buffer>({ ...diskRange(id, { gte }), limit }).all());
    return keys.map(keyFromDisk);
  }

  /** Runs `work` once all earlier work has ended. LevelDB reorders writes that overlap. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closing) return Promise.reject(this.#closed());
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  /** Writes what `fill` puts and deletes, atomically. After one failure all writes fail: a later one would hide the gap. */
  write(fill: () => void): Promise<void> {
    return this.inTurn(async () => {
      if (this.#failure) throw this.#failure;
      try {
        if (this.#bufferedBytes >= this.#bufferBytes) this.#flushed();
        fill();
        await this.#gate(this.#batch._write({}));
      } catch (error) {
        throw (this.#failure = this.#explain(error));
      } finally {
        this.#batch._clear();
      }
    });
  }

  /** Only within `write`. */
  put(id: number, key: ByteString, value: Payload, timestamp: number): void {
    const onDisk = this.#encoder.key(id, key, RowEncoder.room(value));
    const row = this.#encoder.value(onDisk.length, value, timestamp);
    this.#batch._put(onDisk, row);
    const bytes = onDisk.length + row.length;
    this.#buffered.set(id, (this.#buffered.get(id) ?? 0) + bytes);
    this.#bufferedBytes += bytes;
  }

  /** Only within `write`. */
  delete(id: number, key: ByteString): void {
    this.#batch._del(this.#encoder.key(id, key));
  }

  async size(firstId: number, lastId: number): Promise<number> {
    let bytes = await this.#io(() => this.#level.approximateSize(diskKey(firstId, ''), diskKey(lastId + 1, '')));
    for (let id = firstId; id <= lastId; id++) bytes += this.#buffered.get(id) ?? 0;
    return bytes;
  }

  compact(firstId: number, lastId: number): Promise<void> {
    this.#flushed();
    return this.#io(() => this.#level.compactRange(diskKey(firstId, ''), diskKey(lastId + 1, '')));
  }

  async close(): Promise<void> {
    this.#closing = true;
    await this.#queue;
    await this.#gate(this.#level.close().finally(this.#stopKeeping));
  }

  #flushed(): void {
    this.#buffered.clear();
    this.#bufferedBytes = 0;
  }

  async #io<T>(start: () => Promise<T>): Promise<T> {
    try {
      return await this.#gate(start());
    } catch (error) {
      throw this.#explain(error);
    }
  }

  #checked(key: Uint8Array, row: Buffer): Stored {
    const stored = decodeRow(key, row);
    if (stored !== undefined) return stored;
    this.damaged = true;
    throw stateDamaged(this.#directory, 'a value does not match its checksum');
  }

  #explain(error: unknown): WeirError {
    if (isWeirError(error)) return error;
    const { code = '' } = rootCause(error);
    if (code.endsWith('_NOT_OPEN')) return this.#closed();
    if (!isDamage(error)) return diskFailed(this.#directory, error);
    this.damaged = true;
    return stateDamaged(this.#directory, reasonOf(error), error);
  }

  #closed(): WeirError {
    return new WeirError('WEIR_TASK_CLOSED', 'The store was closed while it was in use. Ask for it again.');
  }
}

/** A table file that is missing or cut short is reported as an I/O error or a bad argument, not as corruption. */
export function isDamage(error: unknown): boolean {
  const { code, message = '' } = rootCause(error);
  return (
    code === 'LEVEL_CORRUPTION' ||
    /^(Corruption|Invalid argument|NotFound)|No such file|: Invalid argument$/.test(message)
  );
}
