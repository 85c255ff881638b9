import { inspect } from 'node:util';
import { inTurn, type Pending } from '../../core/pending.js';
import type { TransformNode } from '../../topology/stream-nodes.js';
import type { Operator, Scope, Step } from '../operator.js';
import { emitter } from '../outputs.js';
import { type KeyLock, KeyLocks } from '../rows/key-locks.js';
import { hostTransformer } from '../transform/transform.js';
import { type Collected, collector } from './collector.js';
import { KeyedCalls } from './keyed-calls.js';

/**
 * A call starts once the last for its key has ended, and reads what that wrote. Its own writes and outputs wait for its
 * turn, so one that fails leaves nothing, and the stores change in input order.
 */
export function concurrentTransform(node: TransformNode, next: Step, scope: Scope): Operator {
  const calls = new KeyedCalls(scope);
  const ownScope = { ...scope, streamTime: () => calls.streamTime };
  const { transformer, context, timers, operator } = hostTransformer(node, next, ownScope, calls);
  const allLocks = node.stores.map((spec) => scope.views(spec).locks);
  for (const locks of allLocks) locks.concurrent = true;
  // Calls for one key do not overlap even where no store is at stake.
  const storeless = new KeyLocks((key) =>
    key === null ? undefined : typeof key === 'string' ? key : inspect(key, ALL),
  );
  const collect = collector(scope.clock);
  const emit = calls.quota.limit(next);

  const input: Step = (record) => {
    const claims: KeyLock[] = [];
    let collected: Collected | undefined;
    let failure: { readonly error: unknown } | undefined;

    const claim = (release: () => void): number => {
      let waits = 0;
      const join = (locks: KeyLocks): void => {
        const key = locks.bytesOf(record.key);
        if (key === undefined) return;
        const joined = locks.claim(scope.level, key, release);
        claims.push(joined.claim);
        if (joined.waits) waits++;
      };
      allLocks.forEach(join);
      if (claims.length === 0) join(storeless);
      return waits;
    };
    const yields = (before: number, time: number): boolean => {
      const upTo = Math.max(before, Math.min(time, record.timestamp - 1));
      return allLocks.some((locks) => locks.timers.some((isDue) => isDue(record.key, upTo, scope.level)));
    };
    const fireTimer = (): Pending | false => timers !== undefined && timers.fireBefore(record);
    const start = async (streamTime: number): Promise<number | undefined> => {
      const call = { claims, timestamp: record.timestamp, streamTime, ended: false };
      const into = (keep: Step): Pending =>
        emitter(node.kind === 'transformValues', keep)(transformer.transform(record, context), record);
      const answered = scope.watchCall(record.origin);
      for (const held of claims) held.locks.start(held);
      try {
        collected = await collect((keep) => calls.overlap(call, () => into(keep)));
      } catch (error) {
        failure = { error };
      }
      answered();
      call.ended = true;
      for (const held of claims) held.locks.end(held, failure === undefined);
      return collected?.bytes;
    };

    const keepWrites = (): void => {
      for (const held of claims) held.locks.retire(held);
      for (const held of claims) for (const { apply } of held.writes.values()) apply();
      // Later calls have read these writes, so they stay even if an output fails further down.
      scope.savepoint(record.origin);
    };

    scope.hold!(record, { keyed: true, claim, yields, fireTimer, start, discard: keepWrites }, () => {
      keepWrites();
      if (failure) throw failure.error;
      calls.quota.begin();
      return inTurn(collected!.outputs, (output) => {
        if (output.timestamp !== record.timestamp) scope.time.retime(output.timestamp);
        return emit(output);
      });
    });
    return undefined;
  };
  return { ...operator, input };
}

const ALL = { depth: null, sorted: true, maxArrayLength: null, maxStringLength: null };
