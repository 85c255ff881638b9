import type { Pending } from '../../core/pending.js';
import { codecOf } from '../../serde/codec.js';
import type { Windowed } from '../../serde/windowed.js';
import { nodesBehind } from '../../topology/graph.js';
import type { EmitOnCommitNode } from '../../topology/table-nodes.js';
import { type Change, changeFor } from '../change.js';
import type { Operator, Scope, Step } from '../operator.js';
import { needsOnlyPayloads, valueReader } from '../payloads.js';
import { LatestChanges } from './latest-changes.js';
import { guardTotals } from './lost-changes.js';

/** With this many keys waiting, they go out without waiting for the commit. */
const MOST_HELD = 10_000;

export function emitOnCommit(node: EmitOnCommitNode, next: Step, scope: Scope): Operator {
  const spec = scope.nodes.flatMap(({ stores = [] }) => stores).find(({ name }) => name === node.of)!;
  const views = scope.views(spec);
  const hasWindows = spec.kind !== 'key-value';
  const { encodeKey } = codecOf(hasWindows ? spec.key : node.key);
  const rowOf = (key: unknown): Windowed<unknown> =>
    hasWindows ? (key as Windowed<unknown>) : { key, start: 0, end: 0 };
  const valueIn = valueReader(node.value, needsOnlyPayloads(node.id, scope.nodes));
  // Only the payloads are held. They are the store's own, so they count against the memory budget.
  const held = new LatestChanges(scope.journal);
  const guard = guardTotals(node.id, scope);
  views.lastSent = (row) => {
    const { key, start, end } = rowOf(row);
    return held.previous(encodeKey(key), start, end);
  };

  const input: Step = (record) => {
    const { key, start, end } = rowOf(record.key);
    held.add(encodeKey(key), key, start, end, record as Change);
  };
  const run = (): Pending => {
    const change = held.shift();
    scope.savepoint(change.origin);
    const { key, start, end, payload, previous, timestamp } = change;
    if (payload === undefined && previous === null) return undefined;
    guard(payload ?? null);
    const value = payload === undefined ? null : valueIn(payload);
    const latest = changeFor(hasWindows ? { key, start, end } : key, change, value, previous, timestamp, payload);
    return scope.time.release(undefined, () => next(latest));
  };
  // A change must reach its joins while they still have their windows.
  const joined = nodesBehind(node.id, scope.nodes)
    .flatMap(({ kind, stores = [] }) => (kind === 'tableJoin' || kind === 'lookupJoin' ? stores : []))
    .map((store) => scope.views(store));
  const mustHurry = (): boolean => held.size > 0 && joined.some(({ expires }) => expires?.());
  const early = { due: () => held.leaving || held.size >= MOST_HELD || mustHurry(), run };
  if (joined.length > 0) scope.finalResults.push(early);
  return { input, punctuators: [early], flush: { due: () => held.size > 0, run } };
}
