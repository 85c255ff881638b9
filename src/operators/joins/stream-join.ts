import { inTurn, type Pending } from '../../core/pending.js';
import type { RecordMetadata, StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { StreamJoinNode } from '../../topology/join-nodes.js';
import { fixedLifespan } from '../../topology/window-bounds.js';
import { produced } from '../../topology/results.js';
import { derive } from '../callback.js';
import { NO_KEY, TOO_OLD } from '../drop-warnings.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { HEAVY_BYTES } from '../quota.js';
import { type Place, type WindowRow, WINDOWS } from '../rows/window-keys.js';
import { originAfterWait } from '../stores/packed-record.js';
import { expiry } from '../stores/expiry.js';
import { idleClose } from '../windows/idle-close.js';
import { Backlog, type Item } from './backlog.js';
import { type Kept, Side } from './side.js';

/** A record with more matches than this gets them one unit at a time, so that the task can commit in between. */
const MATCHES_AT_ONCE = 256;
/** So does one whose matches are large, but this many are not worth measuring. */
const UNMEASURED_MATCHES = 8;

/**
 * Padded results go out ahead of the matches of the record that made them due. A punctuator sends them, since there may be any
 * number and a failure in one is not that record's. So a record that must come after them waits in the backlog.
 */
export function streamJoin(node: StreamJoinNode, next: Step, scope: Scope): Operator {
  const { joiner, closeAfterIdle } = node;
  const left = new Side('l', node, scope);
  const right = new Side('r', node, scope);
  const backlog = new Backlog(scope.store(node.stores[2]), scope.journal);
  const { encodeKey, decodeKey } = codecOf(node.stores[0].key);
  const clock = scope.time.clockOf(node.id);
  const retention = node.before + node.after + node.grace;
  const dropLate = scope.dropCounter('late', TOO_OLD);
  const dropKeyless = scope.dropCounter('null-key', NO_KEY);
  const dropEmpty = scope.dropCounter('null-value');
  const miss = scope.missCounter('no-match');
  const [waitForLeft, waitForRight] = [scope.missCounter('waiting-for-left'), scope.missCounter('waiting-for-right')];
  const otherThan = (side: Side): Side => (side === left ? right : left);
  /** The time by which the record in hand is late or not. */
  let time = -1;

  function take(side: Side, record: StreamRecord): Pending {
    if (record.value === null) return void dropEmpty(record);
    if (record.key === null && !side.padded) return void dropKeyless(record);
    const { timestamp, headers, origin } = record;
    const key = record.key === null ? null : encodeKey(record.key);
    const item = { key, value: side.codec.encodeExact(record.value), timestamp, headers, origin, label: side.name };
    const heavy = scope.meter.bytes() > HEAVY_BYTES;
    if (heavy || !backlog.empty || sideToPad() !== undefined) return void backlog.add(item);
    time = clock.reach(timestamp);
    const partners = partnersOf(side, item, MATCHES_AT_ONCE + 1);
    const overtakes = (partners.length > 0 || key === null) && sideToPad() !== undefined;
    if (overtakes || !fitsOneUnit(item, partners)) return void backlog.add(item);
    return join(side, item, record, partners);
  }

  function resume(): Pending {
    const { first, cursor } = backlog;
    const side = first.label === 'l' ? left : right;
    const item = afterWait(side, first);
    const { now } = clock;
    time = clock.reach(item.timestamp);
    if (clock.now > now) return undefined;
    const partners = partnersOf(
      side,
      item,
      cursor === undefined ? MATCHES_AT_ONCE + 1 : 1,
      cursor === undefined ? undefined : WINDOWS.read(cursor),
    );
    const atOnce = cursor === undefined && fitsOneUnit(item, partners);
    const [partner] = partners;
    if (atOnce || partner === undefined) backlog.removeFirst();
    else backlog.advance(partner.bytes.slice(-WINDOWS.length));
    scope.savepoint(item.origin);
    if (atOnce) return join(side, item, decode(side, item), partners);
    return partner === undefined ? void keep(side, item, true) : match(side, decode(side, item), partner);
  }

  function fitsOneUnit({ value }: Item, partners: readonly WindowRow[]): boolean {
    if (partners.length <= UNMEASURED_MATCHES) return true;
    if (partners.length > MATCHES_AT_ONCE) return false;
    let bytes = 0;
    return partners.every((partner) => (bytes += value!.length + partner.value.length) <= HEAVY_BYTES);
  }

  function afterWait<T extends Item | Kept>(side: Side, record: T): T {
    if (!scope.hasDeadLetters) return record;
    return { ...record, origin: originAfterWait(side.storeName, record, record.timestamp) };
  }

  /** `item` is `record` serialized. */
  function join(side: Side, item: Item, record: StreamRecord, partners: readonly WindowRow[]): Pending {
    const { key, timestamp } = item;
    if (key === null) return pad(side, record);
    const overdue = partners.length === 0 && side.padded && timestamp + side.patience <= time;
    const kept = keep(side, item, overdue || partners.length > 0);
    if (overdue) return pad(side, record);
    if (partners.length === 0) return void (!kept ? dropLate : side === left ? waitForRight : waitForLeft)(record);
    return inTurn(partners, (partner) => match(side, record, partner));
  }

  function keep(side: Side, item: Item, settled: boolean): boolean {
    const live = item.timestamp >= time - retention;
    if (live) side.keep(item as Kept, settled);
    return live;
  }

  /** Rows that have expired match nothing, even while they wait to be deleted. */
  function partnersOf(side: Side, { key, timestamp }: Item, limit: number, past?: Place): readonly WindowRow[] {
    const other = otherThan(side);
    const from = Math.max(timestamp - other.reach, time - retention);
    return key === null ? [] : other.find(key, from, timestamp + side.reach, limit, past);
  }

  function match(side: Side, record: StreamRecord, row: WindowRow): Pending {
    const other = otherThan(side);
    const { value, timestamp } = row;
    other.settle(row);
    return emit(side, record, other.codec.decode(value), Math.max(timestamp, record.timestamp));
  }

  /** The side with the oldest record that is due to be emitted without a match. */
  function sideToPad(): Side | undefined {
    const leftTime = left.unmatched.earliest;
    const rightTime = right.unmatched.earliest;
    const leftDue = leftTime + left.patience <= clock.now;
    if (rightTime + right.patience <= clock.now && !(leftDue && leftTime < rightTime)) return right;
    return leftDue ? left : undefined;
  }

  function padOldest(): Pending {
    const side = sideToPad()!;
    const taken = side.takeUnmatched();
    // A side that is not padded has such records only from before an upgrade.
    if (taken === undefined || !side.padded) return undefined;
    const kept = afterWait(side, taken);
    scope.savepoint(kept.origin);
    return scope.time.release(kept.timestamp + side.patience, () => pad(side, decode(side, kept)));
  }

  function pad(side: Side, record: StreamRecord): Pending {
    miss(record);
    return emit(side, record, null, record.timestamp);
  }

  function emit(side: Side, record: StreamRecord, partner: unknown, timestamp: number): Pending {
    const { key, value } = record;
    const result = side === left ? joiner(value, partner, key) : joiner(partner, value, key);
    return next(derive(record, key, produced(result, 'a join'), timestamp));
  }

  function decode(side: Side, packed: RecordMetadata & Pick<Item, 'key' | 'value'>): StreamRecord {
    return derive(packed, packed.key === null ? null : decodeKey(packed.key), side.codec.decode(packed.value!));
  }

  // In this order, so that no row expires while it is still needed.
  const punctuators: Punctuator[] = [
    { due: () => sideToPad() !== undefined, run: padOldest },
    { due: () => !backlog.empty, run: resume },
    ...[left, right].map(({ rows }) =>
      expiry(
        rows,
        (time) => time + retention + 1,
        () => clock.now,
        scope,
      ),
    ),
  ];
  for (const { unmatched: times, patience: lifetime } of [left, right].filter((side) => side.padded)) {
    clock.holdsBack({ oldest: () => times.earliest, dueAt: () => times.earliest + lifetime });
    if (closeAfterIdle !== undefined)
      punctuators.push(idleClose({ times, clock, lifespan: fixedLifespan(lifetime) }, closeAfterIdle, scope));
  }
  return { input: [(record) => take(left, record), (record) => take(right, record)], punctuators };
}
