import type { ByteString } from '../../core/bytes.js';
import { codecOf } from '../../serde/codec.js';
import type { Undoable } from '../../state/journal.js';
import type { EmitOnCommitNode } from '../../topology/table-nodes.js';
import type { Duty, Operator, Scope, Step } from '../operator.js';
import { needsOnlyPayload } from '../sink.js';
import { changeOf, type Change } from './change.js';
import { heldBack } from './held-back.js';

/** With this many keys waiting, they go out without waiting for the commit. */
const MOST_HELD = 10_000;
const NOT_DECODED = Symbol('not decoded');

export function emitOnCommit(node: EmitOnCommitNode, next: Step, scope: Scope): Operator {
  const shown = heldBack(node.of, scope);
  const { encodeKey } = codecOf(node.key);
  const rowOf = (key: unknown): ByteString => (shown.rowOf ?? encodeKey)(key);
  const decode = scope.children.every(needsOnlyPayload) ? () => NOT_DECODED : codecOf(node.value).decode;
  // Only payloads are held. They are the store's own, so they count against the memory budget.
  const held = new Map<ByteString, Change>();
  let leaving: ByteString[] = [];
  shown.lastSent = (key) => held.get(rowOf(key))?.previous;
  const undoable: Undoable<ByteString, Change | undefined, undefined> = {
    undo: (key, before) => void (before === undefined ? held.delete(key) : held.set(key, before)),
  };

  const input: Step = (record) => {
    const key = rowOf(record.key);
    const before = held.get(key);
    scope.journal.note(undoable, key, before, undefined);
    const change = record as Change;
    held.set(key, changeOf(change, null, (before ?? change).previous, change.timestamp, change.payload));
    return undefined;
  };
  const release: Duty = {
    due: (committing) => leaving.length > 0 || held.size >= (committing ? 1 : MOST_HELD),
    holding: () => held.size > 0,
    run() {
      if (leaving.length === 0) leaving = [...held.keys()].reverse();
      const key = leaving.pop()!;
      const change = held.get(key)!;
      held.delete(key);
      scope.savepoint(change.origin);
      const { payload, previous, timestamp } = change;
      if (payload === undefined && previous === null) return undefined;
      return next(changeOf(change, payload === undefined ? null : decode(payload), previous, timestamp, payload));
    },
  };
  return { input, duties: [release] };
}
