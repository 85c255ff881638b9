import type { ByteString } from '../../core/bytes.js';
import { inTurn, type Pending } from '../../core/pending.js';
import { NO_HEADERS, type StreamRecord } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import type { SomeSerde } from '../../serde/serde.js';
import type { Windowed } from '../../serde/windowed.js';
import type { Node } from '../../topology/graph.js';
import type { FoldFunction } from '../../topology/table-nodes.js';
import { gridOf, isGrid, lifespanIn } from '../../topology/window-bounds.js';
import type { WindowAggregateNode } from '../../topology/window-nodes.js';
import { windowed } from '../../topology/windows.js';
import { produced } from '../../topology/results.js';
import { asRow, type Change, changeFor } from '../change.js';
import { windowIds } from './window-ids.js';
import { GridIds } from '../distinct/grid-ids.js';
import { newIds, type NoteIds } from '../distinct/new-ids.js';
import { NO_KEY, TOO_LATE } from '../drop-warnings.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { boundsAt, boundsOf, placeOf, suffixFormatOf } from '../rows/window-keys.js';
import type { WindowRows } from '../rows/window-rows.js';
import { needsOnlyPayloads } from '../payloads.js';
import { topicWriter } from '../sink.js';
import { adder } from '../tables/aggregate.js';
import { topListFold } from '../tables/top-lists.js';
import { adoptedTime } from './adopted-time.js';
import { Closing } from './closing.js';
import { expiry } from '../stores/expiry.js';
import { hoppingRule } from './hopping.js';
import { idleClose, idleCloseOfPast } from './idle-close.js';
import type { Rule, Update, WindowFold } from './rule.js';
import { sessionRule } from './sessions.js';
import { slidingRule } from './sliding.js';
import { WindowTime } from './window-time.js';

export function windowAggregate(node: WindowAggregateNode, next: Step, scope: Scope): Operator {
  const { windows, sendsPrevious } = node;
  const [spec, ofMembers] = node.stores;
  const rows = scope.views(spec).windows;
  const ids = node.members && windowIds(node, ofMembers!, scope);
  const namedIds = node.distinct && new GridIds(scope.store(ofMembers!), scope.journal);
  const { encodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  const rule = ruleOf(node, rows);
  const lifespan = lifespanIn(node);
  const clock = scope.time.clockOf(node.id);
  const time = new WindowTime(clock, lifespan, scope);
  const open = (): number => time.open();
  const isWindow = (row: ByteString): boolean => boundsOf(spec, row) !== undefined;
  const closing = node.emitsOnClose
    ? new Closing(
        rows,
        { clock, closesAt: lifespan.closesAt, open, isWindow, emit: finalResult(node, rows, next, scope) },
        scope,
      )
    : undefined;
  if (closing !== undefined) {
    scope.views(spec).lastSent = (window) => {
      const { time, second } = placeOf(spec, window as Windowed<unknown>);
      const row = encodeKey((window as Windowed<unknown>).key) + suffixFormatOf(spec).write(time, second);
      return closing.isDone(time, row) ? undefined : null;
    };
  }
  // Any window that is open may yet have a result.
  if (node.givesFinals) clock.holdsBack({ oldest: open, dueAt: () => Infinity });
  const openFor = node.takesFinals
    ? (start: number) => Math.max(start, time.reach(start + 1))
    : (timestamp: number) => time.reach(timestamp);
  const dropKeyless = scope.dropCounter('null-key', NO_KEY);
  const dropEmpty = scope.dropCounter('null-value');
  const keepLate = node.writes[0] && topicWriter(node.writes[0], scope);
  const dropLate = scope.dropCounter('late', keepLate ? undefined : TOO_LATE);

  const withRow = rowOrigins(node, scope);
  const emit = (record: StreamRecord, { start, end, result, old, timestamp }: Update): Pending => {
    const previous = !sendsPrevious ? undefined : old === undefined ? null : decode(old);
    const key = { key: record.key, start, end };
    const value = result === null ? null : result.value;
    return next(withRow(changeFor(key, record, value, previous, timestamp, result?.payload)));
  };
  const emitAll = (record: StreamRecord, updates: readonly Update[]): Pending =>
    inTurn(updates, (update) => emit(record, update));

  const input = node.folds.map(({ add }): Step => {
    const fold = foldOf(node, add, namedIds && newIds(node, namedIds), scope);
    return (record) => {
      if (record.key === null) return void dropKeyless(record);
      if (record.value === null) return void dropEmpty(record);
      const updates = rule(record, encodeKey(record.key), openFor(record.timestamp), ids?.foldFor(record) ?? fold);
      if (updates.length === 0) {
        dropLate(record);
        return keepLate?.(record);
      }
      if (closing === undefined) return updates.length === 1 ? emit(record, updates[0]!) : emitAll(record, updates);
      for (const { start, end } of updates) closing.expect(windows.kind === 'session' ? end : start);
      return undefined;
    };
  });

  const releases = scope.finalResults;
  const punctuators: Punctuator[] = closing ? [closing] : [];
  releases.push(...punctuators);
  for (const kept of [rows, ids?.rows ?? namedIds].filter((some) => some !== undefined)) {
    const expiring = expiry(kept, expiryOf(node), timeOfJoined(node, scope), scope);
    if (kept === rows) scope.views(spec).expires = () => expiring.due();
    punctuators.push({ ...expiring, due: () => expiring.due() && !releases.some((release) => release.due()) });
  }
  if (windows.closeAfterIdle !== undefined && !node.takesFinals) {
    const close = windows.kind === 'session' ? idleClose : idleCloseOfPast;
    punctuators.push(close({ times: rows, clock, lifespan }, windows.closeAfterIdle, scope));
  }
  const init = (): undefined => {
    if (clock.now < 0 && rows.earliest < Infinity && scope.streamTime() >= 0) {
      const adopted = Math.min(adoptedTime(rows), scope.streamTime());
      time.reach(adopted);
      clock.force(adopted);
    }
    time.keepClosed(closing && clock.now < 0 ? closing.emitted : -1);
  };
  return { input, punctuators, init };
}

/** A new sliding window starts from an old one, which may have closed a whole size ago. */
function expiryOf(node: WindowAggregateNode): (time: number) => number {
  const [{ windows, storageTime }, { closesAt }] = [node, lifespanIn(node)];
  const longer = windows.kind === 'sliding' ? windows.size + 1 : 0;
  return (time) => Math.max(closesAt(time) + longer, time + storageTime);
}

/** The time by which an aggregate's rows expire: one that is joined with another's stays until that has closed too. */
function timeOfJoined(node: WindowAggregateNode, scope: Scope): () => number {
  const clocks = [node, ...joinedWith(node, scope.nodes)].map((other) => ({
    clock: scope.time.clockOf(other.id),
    longer: Math.max(0, lifespanIn(other).longest - lifespanIn(node).longest),
  }));
  return () => {
    let time = Infinity;
    for (let i = 0; i < clocks.length; i++) time = Math.min(time, clocks[i]!.clock.now - clocks[i]!.longer);
    return time;
  };
}

function joinedWith({ id, stores: [own] }: WindowAggregateNode, nodes: readonly Node[]): WindowAggregateNode[] {
  const joined = nodes.flatMap(({ kind, stores = [] }) => (kind === 'tableJoin' && stores.includes(own) ? stores : []));
  return nodes.flatMap((other) =>
    other.kind === 'windowAggregate' && other.id !== id && joined.includes(other.stores[0]) ? [other] : [],
  );
}

function ruleOf({ windows, stores: [spec] }: WindowAggregateNode, rows: WindowRows): Rule {
  if (isGrid(windows)) return hoppingRule(rows, gridOf(windows));
  if (windows.kind === 'session') return sessionRule(rows, windows.gap);
  return slidingRule(rows, windows.size, codecOf(spec.value).decode);
}

function foldOf(node: WindowAggregateNode, add: FoldFunction, noteIds: NoteIds | undefined, scope: Scope): WindowFold {
  const { initial, merge, top, stores } = node;
  const { encodeExact, decode } = codecOf(stores[0].value);
  const adding = adder(add, initial, stores[0].value);
  const addToList = top && topListFold(top, add, stores, node.emitsOnClose || needsOnlyPayloads(node.id, scope.nodes));
  return (record, start, _end, current, later) => {
    if (addToList && later === undefined) return addToList(record, current);
    let total = current === undefined ? null : decode(current.value);
    if (later !== undefined) total = produced(merge!(total, decode(later.value), record.key), 'merge');
    const value = adding(total, record.value, record.key, noteIds?.(record, start));
    return value === null ? null : { value, payload: encodeExact(value) };
  };
}

function rowOrigins({ windows, stores: [spec] }: WindowAggregateNode, scope: Scope): (change: Change) => Change {
  if (!scope.hasDeadLetters) return (change) => change;
  const { encodeKey } = codecOf(windowed(spec.key, windows) as SomeSerde);
  return (change) => asRow(change, spec.name, encodeKey(change.key));
}

function finalResult(
  node: WindowAggregateNode,
  rows: WindowRows,
  next: Step,
  scope: Scope,
): (row: ByteString) => Pending {
  const [spec] = node.stores;
  const { decodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  const withRow = rowOrigins(node, scope);
  const cause = { headers: NO_HEADERS, origin: scope.noOrigin };
  return (row) => {
    const found = rows.get(row)!;
    const { value, timestamp } = found;
    const bounds = boundsAt(spec, found)!;
    const key = { key: decodeKey(found.key), start: bounds.start, end: bounds.end };
    const time = spec.kind === 'session' ? bounds.end : timestamp;
    const previous = node.sendsPrevious ? null : undefined;
    const { origin } = withRow(changeFor(key, cause, undefined, previous, time, value));
    scope.savepoint(origin);
    return next(changeFor(key, { ...cause, origin }, decode(value), previous, time, value));
  };
}
