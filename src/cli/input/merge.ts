import { reasonOf } from '../../core/errors.js';
import { isThenable, type Pending } from '../../core/pending.js';
import { type FileRecord, type Inlet, looksWhole } from './file-record.js';
import type { InputFile } from './input-file.js';
import type { Lane } from './lanes.js';
import type { Entry } from './entry.js';
import { adviceOn } from './printed.js';
import { timeMender } from './wrong-times.js';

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
    const readers = lanes.map((lane) => laneReader(lane, taker, aheadMs, signal));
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

interface LaneReader {
  /** Undefined at the end. */
  head: FileRecord | undefined;
  file: string;
  line: number;
  readonly advance: () => Pending;
}

function laneReader(lane: Lane, taker: Taker, aheadMs: number, signal: AbortSignal): LaneReader {
  const reader: LaneReader = { head: undefined, file: '', line: 0, advance };
  const mend = timeMender(lane, aheadMs);
  const files = [...lane.files];
  let entries: Entry[] = [];
  let next = 0;

  function advance(): Pending {
    reader.head = undefined;
    const pending = next < entries.length ? convert() : undefined;
    return reader.head === undefined ? advanceSlowly(pending) : undefined;
  }

  async function advanceSlowly(pending: Pending): Promise<void> {
    await pending;
    while (reader.head === undefined && files.length > 0) {
      await (next < entries.length ? convert() : refill(files[0]!));
    }
  }

  function convert(): Pending {
    const entry = entries[next++]!;
    reader.line = entry.line;
    if (entry.problem !== undefined) return refuse(entry, entry.problem + adviceOn(entry, lane.inlet?.spec));
    let record;
    try {
      record = lane.convert(entry);
    } catch (error) {
      return refuseInvalid(entry, error);
    }
    if (!isThenable(record)) return take(record);
    return Promise.resolve(record).then(take, (error) => refuseInvalid(entry, error));
  }

  function take(record: FileRecord): undefined {
    reader.head = mend(record, entries, next);
  }

  function refuseInvalid(entry: Entry, error: unknown): Pending {
    const whole = !lane.whole && looksWhole(entry.value) && ('key' in entry.value || 'topic' in entry.value);
    const hint = whole ? '. It looks like a whole record, with its key or topic: if so, add --records' : '';
    return refuse(entry, reasonOf(error).replace(/\.$/, '') + hint, (error as Error).cause);
  }

  function refuse(entry: Entry, reason: string, cause?: unknown): Pending {
    return taker.refuse({ file: reader.file, entry, inlet: lane.inlet, reason, cause });
  }

  async function refill(file: InputFile): Promise<void> {
    signal.throwIfAborted();
    const reading = file.entries.next();
    if (file.size === undefined) await idleUntil(reading);
    const { value } = await reading;
    if (value === undefined) files.shift();
    reader.file = file.name;
    entries = value ?? [];
    next = 0;
  }

  async function idleUntil(reading: Promise<unknown>): Promise<void> {
    let arrived = false;
    let wake: () => void;
    const arrive = (): void => {
      arrived = true;
      wake();
    };
    reading.then(arrive, arrive);
    while (!arrived) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((wake = resolve), PATIENCE_MS)));
      clearTimeout(timer);
      signal.throwIfAborted();
      if (!arrived) await taker.idle();
    }
  }

  return reader;
}
