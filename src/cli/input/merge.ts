import { reasonOf } from '../../core/errors.js';
import { isThenable, type Pending } from '../../core/pending.js';
import { type FileRecord, type Inlet, looksWhole } from './file-record.js';
import type { InputFile } from './input-file.js';
import type { Lane } from './lanes.js';
import type { Entry } from './splitter.js';
import { WrongTimes } from './wrong-times.js';

/** Something in a file that is no record. */
export interface BadEntry {
  readonly file: string;
  readonly entry: Entry;
  readonly inlet: Inlet | undefined;
  readonly reason: string;
  readonly cause?: unknown;
}

export interface Taker {
  take(record: FileRecord, file: string, line: number): Pending;
  /** Throws, unless the reading is to go on. */
  refuse(bad: BadEntry): Pending;
  /** Called again and again while a pipe has nothing to give. */
  idle(): Promise<void>;
}

/** How long a pipe may be silent before what it has given so far is dealt with. */
const PATIENCE_MS = 100;

/**
 * Gives the taker the lanes' records, the oldest first. Records without a time come before all others, lane by lane.
 * `aheadMs` is `maxTimeAhead`. The signal ends it early, with its reason.
 */
export async function merge(lanes: readonly Lane[], taker: Taker, aheadMs: number, signal: AbortSignal): Promise<void> {
  const close = (): void => lanes.forEach(({ files }) => files.forEach((file) => file.close()));
  signal.addEventListener('abort', close);
  try {
    const readers = lanes.map((lane) => new LaneReader(lane, taker, aheadMs, signal));
    for (const reader of readers) await reader.advance();
    for (;;) {
      let first: LaneReader | undefined;
      for (const reader of readers) if (reader.head && (!first || isBefore(reader.head, first.head!))) first = reader;
      if (first === undefined) return;
      const taking = taker.take(first.head!, first.file, first.line);
      if (taking !== undefined) await taking.then(() => signal.throwIfAborted());
      const advancing = first.advance();
      if (advancing !== undefined) await advancing;
    }
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    signal.removeEventListener('abort', close);
    close();
  }
}

function isBefore(a: FileRecord, b: FileRecord): boolean {
  if (a.eventTime === undefined || b.eventTime === undefined) return b.eventTime !== undefined;
  return a.eventTime === b.eventTime ? winsTies(a.inlet, b.inlet) : a.eventTime < b.eventTime;
}

/** As in a task, which takes records of equal time from tables first, and then by their topics' names. */
export function winsTies(a: Inlet, b: Inlet): boolean {
  return a.table === b.table ? a.spec.name < b.spec.name : a.table;
}

class LaneReader {
  /** Undefined at the end. */
  head: FileRecord | undefined;
  file = '';
  line = 0;

  readonly #lane: Lane;
  readonly #taker: Taker;
  readonly #wrongTimes: WrongTimes;
  readonly #signal: AbortSignal;
  readonly #files: InputFile[];
  #entries: Entry[] = [];
  #next = 0;

  constructor(lane: Lane, taker: Taker, aheadMs: number, signal: AbortSignal) {
    this.#wrongTimes = new WrongTimes(lane, aheadMs);
    this.#lane = lane;
    this.#taker = taker;
    this.#signal = signal;
    this.#files = [...lane.files];
  }

  advance(): Pending {
    this.head = undefined;
    const pending = this.#next < this.#entries.length ? this.#convert() : undefined;
    return this.head === undefined ? this.#advanceSlowly(pending) : undefined;
  }

  async #advanceSlowly(pending: Pending): Promise<void> {
    await pending;
    while (this.head === undefined && this.#files.length > 0) {
      await (this.#next < this.#entries.length ? this.#convert() : this.#refill(this.#files[0]!));
    }
  }

  #convert(): Pending {
    const entry = this.#entries[this.#next++]!;
    this.line = entry.line;
    if (entry.problem !== undefined) return this.#refuse(entry, entry.problem);
    let record;
    try {
      record = this.#lane.convert(entry);
    } catch (error) {
      return this.#refuseInvalid(entry, error);
    }
    if (!isThenable(record)) return this.#take(record);
    return Promise.resolve(record).then(
      (converted) => this.#take(converted),
      (error) => this.#refuseInvalid(entry, error),
    );
  }

  #take(record: FileRecord): undefined {
    this.head = this.#wrongTimes.mend(record, this.#entries, this.#next);
  }

  #refuseInvalid(entry: Entry, error: unknown): Pending {
    const whole = !this.#lane.whole && looksWhole(entry.value) && ('key' in entry.value || 'topic' in entry.value);
    const hint = whole ? '. It looks like a whole record, with its key or topic: if so, add --records' : '';
    return this.#refuse(entry, reasonOf(error).replace(/\.$/, '') + hint, (error as Error).cause);
  }

  #refuse(entry: Entry, reason: string, cause?: unknown): Pending {
    return this.#taker.refuse({ file: this.file, entry, inlet: this.#lane.inlet, reason, cause });
  }

  async #refill(file: InputFile): Promise<void> {
    this.#signal.throwIfAborted();
    const next = file.entries.next();
    if (file.size === undefined) await this.#idleUntil(next);
    const { value } = await next;
    if (value === undefined) this.#files.shift();
    this.file = file.name;
    this.#entries = value ?? [];
    this.#next = 0;
  }

  async #idleUntil(next: Promise<unknown>): Promise<void> {
    let arrived = false;
    let wake: () => void;
    const arrive = (): void => {
      arrived = true;
      wake();
    };
    next.then(arrive, arrive);
    while (!arrived) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((wake = resolve), PATIENCE_MS)));
      clearTimeout(timer);
      this.#signal.throwIfAborted();
      if (!arrived) await this.#taker.idle();
    }
  }
}
