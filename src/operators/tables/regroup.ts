import { type ByteString, toBuffer } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import type { StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { Regrouped } from '../../serde/regrouped.js';
import type { StoreSpec } from '../../topology/node.js';
import { placing } from '../../topology/partitioner.js';
import type { RegroupNode } from '../../topology/table-nodes.js';
import { codecsOf } from '../../topology/topic.js';
import { produced } from '../../topology/results.js';
import type { Change } from '../change.js';
import type { Operator, Scope, Step } from '../operator.js';
import { packPlaced, type PlacedRow, unpackPlaced } from '../rows/placed-rows.js';
import { inShapeOf } from '../rows/reshaped.js';
import { type Editions, withRowKey } from './row-header.js';

/** A row as its group has it, and the last edition whose aggregates do. */
interface Member {
  readonly group: ByteString;
  readonly value: unknown;
  readonly edition: number;
}

/**
 * Sends each change of a table to the groups that the row leaves and enters. It notes where each row went and as what, so
 * that is what leaves, whatever the code has become since.
 */
export function regroup(node: RegroupNode, scope: Scope): Operator {
  const [[topic], [spec]] = [node.writes, node.stores];
  const codecs = codecsOf(topic);
  const encodeRowKey = codecOf(node.rowKey).encodeKey;
  const sink = scope.sink(topic);
  const place = placing(topic, sink.partitions);
  const dropEarlier = scope.dropCounter('out-of-order');
  const dropKeyless = scope.dropCounter('null-key');
  const newest = Math.max(0, ...scope.readersSince(topic));
  const edition = Math.max(newest, spec ? scope.since(spec) : 0);
  const everyone = { first: 0, last: edition };
  const members = spec && placedRows(spec, node, scope);

  const memberOf = (value: unknown, key: unknown): Member | undefined => {
    const group = value === null ? null : produced(node.select(value, key), 'groupBy');
    return group === null ? undefined : { group: codecs.key.encodeKey(group), value, edition };
  };
  const write = (
    group: ByteString,
    value: Regrouped,
    { key, timestamp, headers }: StreamRecord,
    to: Editions,
  ): void => {
    const named = withRowKey(headers, encodeRowKey(key), newest === 0 ? undefined : to);
    sink.write(group, codecs.value.encodeExact(value), timestamp, named, place(group));
  };
  const move = (change: Change, from: Member | undefined, to: Member | undefined): undefined => {
    // One record for both halves, so that the group's total never dips in between.
    if (from && from.group === to?.group && from.edition >= newest) {
      return void write(from.group, { removed: from.value, added: to.value }, change, everyone);
    }
    if (from) write(from.group, { removed: from.value, added: null }, change, { first: 0, last: from.edition });
    if (to) write(to.group, { removed: null, added: to.value }, change, everyone);
  };

  const input: Step = (record) => {
    const change = record as Change;
    if (change.outOfOrder) return void dropEarlier(change);
    const from = members ? members.before(change) : memberOf(change.previous, change.key);
    const to = memberOf(change.value, change.key);
    if (to === undefined && change.value !== null) dropKeyless(change);
    if (from ?? to) members?.set(change, to);
    return move(change, from, to);
  };
  if (members === undefined) return input;

  const fill: Step = (row) => {
    const [placed, to] = [members.get(row.key), memberOf(row.value, row.key)];
    if (!placed || !to || !members.isSame(placed, to)) return input(row);
    if (placed.edition >= newest) return undefined;
    members.set(row, to);
    return void write(to.group, { removed: null, added: to.value }, row, { first: placed.edition + 1, last: edition });
  };
  const holds = (key: unknown): boolean => members.get(key) !== undefined;
  const adopt: Step = (row) => {
    const member = holds(row.key) ? undefined : memberOf(row.value, row.key);
    return member && void members.set(row, { ...member, edition: scope.since(spec!) });
  };
  return { input, follows: { table: node.of, holds, fill, adopt } };
}

interface PlacedRows {
  get(key: unknown): PlacedRow | undefined;
  before(change: Change): Member | undefined;
  set(row: StreamRecord, member: Member | undefined): void;
  isSame(placed: PlacedRow, member: Member): boolean;
}

function placedRows(spec: StoreSpec, { of, writes }: RegroupNode, scope: Scope): PlacedRows {
  const store = scope.store(spec);
  const since = scope.since(spec);
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(spec.value);
  const get = (key: unknown): PlacedRow | undefined => {
    const stored = store.get(encodeKey(key));
    const placed = stored && unpackPlaced(stored.value);
    // What is older has missed changes, as while Kafka Streams ran.
    return placed && placed.edition >= since ? placed : undefined;
  };
  return {
    get,
    before({ key, value: now, previous = now }) {
      const placed = get(key);
      if (placed === undefined) return undefined;
      const added = decode(placed.value);
      // Today's `subtract` could not read a computed value whose shape has changed with no step of `migrate`.
      const value = of.kind === 'store' ? added : inShapeOf(previous, added);
      if (value === undefined) throw cannotSubtract(writes[0].name);
      return { ...placed, value };
    },
    set({ key, timestamp }, member) {
      if (member === undefined) return store.delete(encodeKey(key), timestamp);
      store.put(encodeKey(key), packPlaced({ ...member, value: encodeExact(member.value) }), timestamp);
    },
    isSame: (placed, { group, value }) =>
      placed.group === group && toBuffer(encodeExact(decode(placed.value))).equals(toBuffer(encodeExact(value))),
  };
}

function cannotSubtract(grouping: string): WeirError {
  return new WeirError(
    'WEIR_MIGRATION_FAILED',
    `the regrouping ${quote(grouping)} has added a row whose shape and values both differ from what the code gives now, so it ` +
      'cannot be subtracted. Give that groupBy() and its aggregates new names, and they are built from the rows again.',
  );
}
