import type { ByteString, Payload } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import { codecOf } from '../../serde/codec.js';
import type { Windowed } from '../../serde/windowed.js';
import type { RowReader } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import type { ScanOptions } from '../../topology/store.js';
import type { SessionReader, WindowFetchOptions } from '../../topology/window-stores.js';
import type { Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { withStagedWindows } from './staged-windows.js';
import { StoredWindowReader, windowLayout } from '../rows/stored-windows.js';
import {
  boundsAt,
  type Place,
  placeOf,
  suffixFormatOf,
  timeRange,
  type WindowRow,
  type WindowSource,
} from '../rows/window-keys.js';
import { keyEncoder } from '../stores/key-encoder.js';
import { scanRows } from '../stores/scan.js';
import type { Call, StoreAccess, StoreKind } from '../stores/store-kind.js';
import { expiry } from '../stores/expiry.js';

type Pair = [Windowed<unknown>, unknown];

const FETCH_AT_ONCE = 64;

/** Window stores and session stores, which differ only in their rows' suffix. */
export const windowKind: StoreKind = {
  layout: windowLayout,
  read: (spec, reader) => windowReader(spec, new StoredWindowReader(spec, reader), reader, () => 0),
  open: windowStore,
  punctuators: storeExpiry,
};

/** The store of an aggregate has no time of its own: its operator expires it. */
export function storeExpiry(spec: StoreSpec, scope: Scope): Punctuator[] {
  const { storageTime } = spec;
  if (storageTime === undefined) return [];
  const { windows, streamTimes } = scope.views(spec);
  streamTimes.push(() => scope.streamTime());
  const slowest = (): number => streamTimes.reduce((lowest, now) => Math.min(lowest, now()), Infinity);
  return [expiry(windows, (time) => time + storageTime, slowest, scope)];
}

/** The lowest time that has not expired. */
function oldestIn({ storageTime = Infinity }: Pick<StoreSpec, 'storageTime'>, scope: Scope): number {
  return scope.streamTime() - storageTime + 1;
}

function badArgument(spec: StoreSpec, what: string): WeirError {
  return new WeirError('WEIR_BAD_ARGUMENT', `For the store ${quote(spec.name)}, ${what}.`);
}

function checkedPlace(spec: StoreSpec, start: number, end: number): Place {
  if (!(Number.isSafeInteger(start) && start >= 0))
    throw badArgument(spec, 'start must be whole epoch milliseconds, not below 0');
  if (spec.kind === 'session' && !(Number.isSafeInteger(end) && end >= start))
    throw badArgument(spec, 'end must be whole epoch milliseconds, not below start');
  return placeOf(spec, { start, end });
}

/** Gives the task's row of a windowed key. */
export function windowFinder(spec: StoreSpec, scope: Scope): (window: unknown) => WindowRow | undefined {
  const rows = scope.views(spec).windows;
  const { encodeKey } = codecOf(spec.key);
  return (window) => {
    const { time, second } = placeOf(spec, window as Windowed<unknown>);
    return rows.find(encodeKey((window as Windowed<unknown>).key), time, second);
  };
}

/** Rows whose time is below `oldest()` have expired, even if they are not deleted yet. */
function windowReader(
  spec: StoreSpec,
  source: WindowSource,
  all: Pick<RowReader, 'scan'>,
  oldest: () => number,
): SessionReader<unknown, unknown> {
  const encodeKey = keyEncoder(spec);
  const { decodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  const format = suffixFormatOf(spec);
  const isLive = (place: Place): boolean => place.time >= oldest() && boundsAt(spec, place) !== undefined;
  const pair = (key: ByteString, place: Place, value: Payload): Pair => [
    { key: decodeKey(key), ...boundsAt(spec, place)! },
    decode(value),
  ];

  function fetch(
    key: unknown,
    { from = 0, to = Infinity, reverse = false, limit = Infinity }: WindowFetchOptions = {},
  ): Pair[] {
    if (![from, to, limit].every((number) => typeof number === 'number' && !Number.isNaN(number))) {
      throw badArgument(spec, 'from, to and limit must be numbers');
    }
    const bytes = encodeKey(key);
    // Sessions lie in the order of their ends, so any later one may have started early enough.
    const [first, last] = [Math.ceil(from), spec.kind === 'session' ? Infinity : Math.floor(to)];
    const found: Pair[] = [];
    for (let past: Place | undefined; found.length < limit;) {
      const some = source.within(bytes, timeRange(first, last, FETCH_AT_ONCE, past, reverse));
      for (const row of some) {
        if (found.length < limit && isLive(row) && boundsAt(spec, row)!.start <= to)
          found.push(pair(bytes, row, row.value));
      }
      if (some.length < FETCH_AT_ONCE) break;
      past = some.at(-1);
    }
    return found;
  }

  return {
    get(key, start, end) {
      const bytes = encodeKey(key);
      const { time, second } = checkedPlace(spec, start, end);
      const row = source.find(bytes, time, second);
      return row === undefined || !isLive(row) ? undefined : decode(row.value);
    },
    fetch,
    entries({ limit, ...range }: ScanOptions<unknown> = {}) {
      if ([range.gte, range.lt, range.after].some((bound) => bound !== undefined)) {
        throw badArgument(spec, 'entries() takes only prefix, reverse and limit. Use fetch() for one key');
      }
      const prefix = range.prefix === undefined ? '' : encodeKey(range.prefix);
      const rows = scanRows(all, spec, range, (entry) => entry)
        .filter(({ key }) => key.length - format.length >= prefix.length && isLive(format.read(key)))
        .map(({ key, value }) => pair(key.slice(0, -format.length), format.read(key), value));
      return limit === undefined ? rows : rows.take(limit);
    },
  };
}

type Write = (key: unknown, start: number, end: number, value: unknown, timestamp: number) => void;

export function windowWriter(spec: StoreSpec, access: Pick<StoreAccess, 'write'>, scope: Scope): Write {
  const rows = scope.views(spec).windows;
  const encodeKey = keyEncoder(spec);
  const { encodeExact } = codecOf(spec.value);
  const format = suffixFormatOf(spec);
  const dropExpired = scope.dropCounter('expired');
  return (key, start, end, given, timestamp) => {
    const { time, second } = checkedPlace(spec, start, end);
    const bytes = encodeKey(key);
    if (given !== null && time < oldestIn(spec, scope)) return dropExpired({ key, value: given, timestamp });
    const value = given === null ? null : encodeExact(given);
    access.write(bytes, { key: format.write(time, second), value, timestamp }, () => {
      const row = rows.find(bytes, time, second);
      if (row !== undefined && value !== null) rows.set(row, value, timestamp);
      else if (value !== null) rows.add(bytes, time, second, value, timestamp);
      else if (row !== undefined) rows.delete(row, timestamp);
    });
  };
}

function windowStore(spec: StoreSpec, call: Call, scope: Scope): unknown {
  const rows = scope.views(spec).windows;
  const access = call.access(spec);
  const write = windowWriter(spec, access, scope);
  const put = (key: unknown, start: number, end: number, value: unknown): void =>
    write(key, start, end, value, call.timestamp);
  // When an aggregate deletes its rows depends on how far the calls have got, so they must not see those that it may have.
  const owner = scope.nodes.find((node) => node.kind === 'windowAggregate' && node.stores[0] === spec);
  const kept = call.concurrent && owner?.kind === 'windowAggregate' ? owner : spec;
  const source = withStagedWindows(rows, suffixFormatOf(spec), access);
  return {
    ...windowReader(spec, source, { scan: (range) => access.scan(rows, range) }, () => oldestIn(kept, scope)),
    put: spec.kind === 'session' ? put : (key: unknown, start: number, value: unknown) => put(key, start, start, value),
    delete: (key: unknown, start: number, end: number) => put(key, start, end, null),
  };
}
