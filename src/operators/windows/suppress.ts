import type { ByteString, Payload } from '../../core/bytes.js';
import { andThen, type Pending } from '../../core/pending.js';
import { codecOf } from '../../serde/codec.js';
import type { Windowed } from '../../serde/windowed.js';
import { TimeIndex } from '../../state/time-index.js';
import { fixedLifespan, lifespanOf } from '../../topology/window-bounds.js';
import type { SuppressNode } from '../../topology/window-nodes.js';
import { type Change, changeFor } from '../change.js';
import { originOfRow, withoutDeadLetter } from '../dead-letter.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { guardTotals } from '../tables/lost-changes.js';
import { tombstoneTime } from '../stores/expiry.js';
import { BY_TIME, type HeldKey, heldRecordOf, holdOf, packHeld } from './held-changes.js';

export function suppress(node: SuppressNode, next: Step, scope: Scope): Operator {
  const { until, takesPayloads } = node;
  const [spec] = node.stores;
  const store = scope.store(spec);
  const times = new TimeIndex(store.index, BY_TIME, scope.journal);
  const { encodeKey, decodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(spec.value);
  const guard = guardTotals(node.id, scope);
  const dropOutOfOrder = scope.dropCounter('out-of-order');

  // Windows go by their aggregate's time, so they are let go just when it stops changing them, whatever lies between.
  const waits = 'wait' in until;
  const clock = scope.time.clockOf(waits ? node.id : until.aggregate);
  const { closesAt: dueAt } = 'wait' in until ? fixedLifespan(until.wait) : lifespanOf(until.windows);
  const isDue = (time: number): boolean => dueAt(time) <= clock.now;
  clock.holdsBack({ oldest: () => times.earliest, dueAt: () => dueAt(times.earliest) });

  const read = (bytes?: Payload | null): unknown => (bytes === null || bytes === undefined ? bytes : decode(bytes));
  const write = (row: unknown): HeldKey['previous'] => (row === null || row === undefined ? row : encodeExact(row));

  const firstHold = ({ key, timestamp, previous }: Change): HeldKey => {
    if ('wait' in until) return { time: timestamp, previous: write(previous) };
    const { start, end } = key as Windowed<unknown>;
    return { time: until.windows.kind === 'session' ? end : start, previous: null };
  };

  const remove = (key: ByteString, time: number): void => {
    store.delete(key, tombstoneTime(clock.now, scope));
    times.delete(time, key);
  };

  const release = (key: ByteString, saves: boolean): Pending => {
    const { value: payload, timestamp } = store.get(key)!;
    const { time, previous } = holdOf(payload);
    const held = heldRecordOf(payload);
    const record = scope.hasDeadLetters
      ? { ...held, origin: originOfRow(spec.name, key, held.value, { ...held, timestamp }) }
      : held;
    remove(key, time);
    if (saves) scope.savepoint(record.origin);
    // A window's final result replaces nothing, and nothing follows it.
    if (saves && waits) guard(record.value);
    const { value } = record;
    const change = changeFor(decodeKey(key), record, read(value), read(previous), timestamp, value ?? undefined);
    return scope.time.release(dueAt(time), () => next(change));
  };

  const take = (key: ByteString, change: Change, held: HeldKey | undefined): undefined => {
    const { value, payload, timestamp, headers, origin } = change;
    if (!waits && value === null) return held && void remove(key, held.time);
    if (waits) clock.reach(timestamp);
    const hold = held ?? firstHold(change);
    const bytes = value === null ? null : takesPayloads && payload !== undefined ? payload : encodeExact(value);
    store.put(key, packHeld(hold, { key: null, value: bytes, headers, origin: withoutDeadLetter(origin) }), timestamp);
    if (held === undefined) times.add(hold.time, key);
    return undefined;
  };

  const input: Step = (record) => {
    const change = record as Change;
    if (change.outOfOrder) return void dropOutOfOrder(change);
    const key = encodeKey(change.key);
    const stored = store.get(key);
    const held = stored && holdOf(stored.value);
    if (!waits || held === undefined || !isDue(held.time)) return take(key, change, held);
    // An earlier update in this same unit of work made it due, and the punctuator has not had its turn yet.
    return andThen(release(key, false), () => take(key, change, undefined));
  };
  const releaseDue: Punctuator = { due: () => isDue(times.earliest), run: () => release(times.first!.key, true) };
  scope.finalResults.push(releaseDue);
  return { input, punctuators: [releaseDue] };
}
