import { WeirError } from '../core/errors.js';
import { isThenable } from '../core/pending.js';
import type { StreamRecord } from '../core/record.js';
import type { CallbackNode } from '../topology/stream-nodes.js';
import { atOnce, badResult, produced } from '../topology/results.js';
import { derive, eachInTurn, isIterable, verdict } from './callback.js';
import type { Scope, Step } from './operator.js';

export function filter({ callback }: CallbackNode, next: Step, scope: Scope): Step {
  const reject = scope.missCounter('filtered');
  return (record) =>
    verdict(callback(record.value, record.key, record), callback, 'filter') ? next(record) : void reject(record);
}

export function mapValues({ callback }: CallbackNode, next: Step): Step {
  return (record) =>
    next(derive(record, record.key, produced(callback(record.value, record.key, record), 'mapValues')));
}

export function selectKey({ kind, callback }: CallbackNode, next: Step): Step {
  return (record) => next(derive(record, produced(callback(record.value, record.key, record), kind), record.value));
}

export function map({ callback }: CallbackNode, next: Step): Step {
  return (record) => next(fromPair(record, callback(record.value, record.key, record), 'map'));
}

export function flatMap({ callback }: CallbackNode, next: Step): Step {
  return (record) => {
    const pairs = several(callback(record.value, record.key, record), 'flatMap');
    return eachInTurn(pairs, (pair) => next(fromPair(record, pair, 'flatMap')));
  };
}

export function flatMapValues({ callback }: CallbackNode, next: Step): Step {
  return (record) => {
    const values = several(callback(record.value, record.key, record), 'flatMapValues');
    return eachInTurn(values, (value) => next(derive(record, record.key, produced(value, 'flatMapValues'))));
  };
}

export function peek({ callback }: CallbackNode, next: Step): Step {
  return (record) => {
    atOnce(callback(record.value, record.key, record), 'peek');
    return next(record);
  };
}

export function forEach({ callback }: CallbackNode): Step {
  return (record) => {
    const result = callback(record.value, record.key, record);
    return isThenable(result) ? Promise.resolve(result).then(() => undefined) : undefined;
  };
}

function fromPair(record: StreamRecord, pair: unknown, what: string): StreamRecord {
  const given = (atOnce(pair, what) ?? {}) as Partial<StreamRecord>;
  const { key, value, timestamp = record.timestamp, headers = record.headers } = given;
  if (key === undefined || value === undefined) throw badResult(what, pair, '{ key, value }, with neither undefined');
  if (timestamp !== record.timestamp || headers !== record.headers) {
    throw new WeirError(
      'WEIR_BAD_RESULT',
      `The function given to ${what} gave a timestamp or headers, which only a transformer can set. ` +
        'Give just { key, value }, or use transform().',
    );
  }
  return derive(record, atOnce(key, what), atOnce(value, what));
}

function several(result: unknown, what: string): Iterable<unknown> {
  if (isIterable(result)) return result;
  throw badResult(what, atOnce(result, what), 'an array or a generator');
}
