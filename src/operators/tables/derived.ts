import type { RowCallbackNode, RowFunction, ToStreamNode } from '../../topology/table-nodes.js';
import { produced } from '../../topology/results.js';
import { derive, verdict } from '../callback.js';
import { type Change, changeFor } from '../change.js';
import type { Scope, Step } from '../operator.js';
import { needsOnlyPayloads } from '../payloads.js';
import { staleRowRemover } from './stale-rows.js';

/** What a table's `filter` or `mapValues` makes of one value. Null and undefined pass as they are. */
export function rowMapper(operation: 'filter' | 'mapValues', callback: RowFunction): RowFunction {
  return (value, key) => {
    if (value === null || value === undefined) return value;
    if (operation === 'mapValues') return produced(callback(value, key), operation);
    return verdict(callback(value, key), callback, operation) ? value : null;
  };
}

export function tableFilter({ callback, versioned }: RowCallbackNode, next: Step, scope: Scope): Step {
  const filtered = rowMapper('filter', callback);
  const removeStale = staleRowRemover(scope);
  return (record) => {
    const change = record as Change;
    const value = filtered(change.value, change.key);
    const previous = filtered(change.previous, change.key);
    if (value === null && previous === null && !versioned) return removeStale(change);
    return next(changeFor(change.key, change, value, previous, change.timestamp, change.payload, change.outOfOrder));
  };
}

export function tableMapValues({ callback }: RowCallbackNode, next: Step): Step {
  const mapped = rowMapper('mapValues', callback);
  return (record) => {
    const { key, value, previous, timestamp, outOfOrder } = record as Change;
    return next(changeFor(key, record, mapped(value, key), mapped(previous, key), timestamp, undefined, outOfOrder));
  };
}

/** A sink can use a change's payload. The user's code must get a plain record. */
export function toStream({ id }: ToStreamNode, next: Step, scope: Scope): Step {
  return needsOnlyPayloads(id, scope.nodes) ? next : (change) => next(derive(change, change.key, change.value));
}
