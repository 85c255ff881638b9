import { codecOf } from '../../serde/codec.js';
import type { KeyMember } from '../../serde/member.js';
import type { DistinctNode } from '../../topology/window-nodes.js';
import { derive } from '../callback.js';
import type { Operator, Scope, Step } from '../operator.js';
import { expiry } from '../stores/expiry.js';
import { seenRows } from './seen-rows.js';

/** An id's row has the time from which it is kept, and then those of its records that have passed. */
export function distinct({ id, within, grace, stores: [spec] }: DistinctNode, next: Step, scope: Scope): Operator {
  const seen = seenRows(spec, scope);
  const { encodeKey } = codecOf(spec.key);
  const clock = scope.time.clockOf(id);
  const drop = scope.dropCounter('duplicate');
  const forgotten = (time: number): number => time + within + grace;
  const input: Step = (record) => {
    const { key, value, timestamp } = record;
    const row = encodeKey(key);
    // Never below the time by which rows are deleted, so it does not matter how soon that is done.
    const now = clock.reach(timestamp);
    const [kept, ...passed] = seen.get(row) ?? [0];
    if (now < forgotten(kept) && passed.some((time) => Math.abs(time - timestamp) < within)) return void drop(record);
    const recent = passed.filter((time) => now < forgotten(time));
    seen.put(row, [Math.max(kept, now, timestamp), ...recent, timestamp], timestamp);
    return next(derive(record, (key as KeyMember).key, value));
  };
  return { input, punctuators: [expiry(seen, forgotten, () => clock.now, scope)] };
}
