import { codecOf } from '../../serde/codec.js';
import type { TableNode } from '../../topology/table-nodes.js';
import { type Change, changeFor } from '../change.js';
import { NO_KEY, TOO_OLD } from '../drop-warnings.js';
import type { Operator, Scope, Step } from '../operator.js';

export function table({ stores: [spec], sendsPrevious }: TableNode, next: Step, scope: Scope): Step {
  const store = scope.store(spec);
  const versions = spec.kind === 'versioned' ? scope.views(spec).versions : undefined;
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(spec.value);
  const dropOld = versions ? scope.dropCounter('late', TOO_OLD) : scope.dropCounter('out-of-order');
  const dropKeyless = scope.dropCounter('null-key', NO_KEY);
  return (record) => {
    if (record.key === null) return void dropKeyless(record);
    if (!versions && (record as Partial<Change>).outOfOrder) return void dropOld(record);
    const { value, timestamp } = record;
    const key = encodeKey(record.key);
    let previous: unknown;
    if (sendsPrevious) {
      const stored = (versions ?? store).get(key);
      previous = stored === undefined ? null : decode(stored.value);
    }
    const payload = value === null ? undefined : encodeExact(value);
    let outOfOrder = false;
    if (versions) {
      const outcome = versions.put(key, payload ?? null, timestamp);
      if (outcome === 'too-old') return void dropOld(record);
      outOfOrder = outcome === 'earlier';
    } else if (payload === undefined) store.delete(key, timestamp);
    else store.put(key, payload, timestamp);
    return next(changeFor(record.key, record, value, previous, timestamp, payload, outOfOrder));
  };
}

/** A copy fills itself in silence, since what follows it may have had those rows. */
export function tableOrCopy(node: TableNode, next: Step, scope: Scope): Operator {
  const input = table(node, next, scope);
  if (node.of === undefined) return input;
  const [spec] = node.stores;
  const rows = spec.kind === 'versioned' ? scope.views(spec).versions : scope.store(spec);
  const { encodeKey } = codecOf(spec.key);
  const holds = (key: unknown): boolean => rows.get(encodeKey(key)) !== undefined;
  const keep = table(node, () => undefined, scope);
  return { input, follows: { table: node.of, holds, fill: (row) => (holds(row.key) ? undefined : keep(row)) } };
}
