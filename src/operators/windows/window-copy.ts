import type { StreamRecord } from '../../core/record.js';
import type { Windowed } from '../../serde/windowed.js';
import type { WindowCopyNode } from '../../topology/window-nodes.js';
import type { Operator, Scope, Step } from '../operator.js';
import { UNGUARDED } from '../stores/store-kind.js';
import { storeExpiry, windowFinder, windowWriter } from './window-kind.js';

export function windowCopy({ stores: [spec], of }: WindowCopyNode, next: Step, scope: Scope): Operator {
  const write = windowWriter(spec, UNGUARDED, scope);
  const fill = (change: StreamRecord): undefined => {
    const { key, start, end } = change.key as Windowed<unknown>;
    write(key, start, end, change.value, change.timestamp);
  };
  const find = windowFinder(spec, scope);
  const holds = (window: unknown): boolean => find(window) !== undefined;
  const input: Step = (change) => (fill(change), next(change));
  return { input, punctuators: storeExpiry(spec, scope), follows: { table: of, holds, fill } };
}
