import { withFields } from '../../core/logger.js';
import { liveRows } from '../../operators/deadlines/ttl-rows.js';
import type { Scope } from '../../operators/operator.js';
import type { Punctuator, Schedule } from '../../operators/punctuator.js';
import { StoreViews } from '../../operators/rows/store-views.js';
import { isResult } from '../../topology/ends.js';
import type { Node } from '../../topology/graph.js';
import { ttlOf } from '../../topology/ttl.js';
import { originalOf } from '../bad-record.js';
import type { TaskSpec } from '../deployment/deployment.js';
import { readersOf } from '../deployment/passes.js';
import type { Environment } from '../environment.js';
import { isRepartition } from '../flow/ancestry.js';
import { markKey } from '../offsets/offset-metadata.js';
import type { NodePlace } from './link.js';
import type { Marks } from './marks.js';
import type { OpenCalls } from './open-calls.js';
import type { TaskStores } from './task-stores.js';
import type { TaskTime } from './task-time.js';
import type { Unit } from './unit.js';

export interface TaskParts extends Pick<Scope, 'signal' | 'global' | 'wake' | 'consumed' | 'timerThrottle'> {
  readonly spec: TaskSpec;
  readonly unit: Unit;
  readonly calls: OpenCalls;
  readonly stores: TaskStores;
  readonly marks: Marks;
  readonly time: TaskTime;
}

/** Gives the function that makes each of a task's nodes its view of the task. */
export function scopes(env: Environment, parts: TaskParts): (node: Node, place: NodePlace) => Scope {
  const { spec, unit, calls, stores, marks, ...offered } = parts;
  const views = new Map(
    spec.stage.stores.map((store) => [store.name, new StoreViews(store, stores.get(store), unit.journal, parts.time)]),
  );
  const finalResults: Punctuator[] = [];
  const followers: Scope['followers'] = new Map();
  const schedules: Set<Schedule>[] = [];
  return (node, place) => {
    const scope: Scope = {
      ...offered,
      ...place,
      taskId: spec.id,
      partition: spec.partition,
      node,
      finalResults,
      followers,
      since: env.deployment.since,
      readersSince: (topic) => readersOf(topic, env.deployment.plan).map(env.deployment.since),
      schedules: (schedules[place.level] ??= new Set()),
      nodes: spec.stage.nodes,
      logger: withFields(env.logger, { task: spec.id, node: node.label }),
      clock: env.clock,
      wallTime: () => env.wallClock.now(),
      noOrigin: unit.noOrigin,
      journal: unit.journal,
      meter: unit.meter,
      skips: env.settings.onError !== 'fail',
      hasDeadLetters: env.deployment.deadLetters !== undefined,
      original: () => originalOf(unit.raw),
      store: (store) => (ttlOf(store) ? liveRows(store, scope.views(store).ttlRows, scope) : stores.get(store)),
      views: ({ name }) => views.get(name)!,
      sink(topic) {
        const stamping = isRepartition(topic) ? { sent: parts.time.sentTo(topic), time: parts.time } : undefined;
        const { written } = env.counters.nodes[node.id]!;
        return unit.outbox.sink(env.deployment.topic(topic), written, { stamping, isResult: isResult(topic) });
      },
      attempt: (work, skipped) => unit.attempt(node, work, skipped),
      forbidSkip: (why) => unit.forbidSkip(why),
      watchCall: (origin) => calls.open(node, origin),
      mark: (name) => marks.mark(markKey(node.label, name)),
      savepoint: (origin) => unit.savepoint(origin),
      dropCounter(reason, warning) {
        const tally = env.counters.dropped(node.id, reason);
        return (record, sought) => {
          tally.add(record, sought);
          if (tally.count === 1 && warning)
            scope.logger.warn({ dropped: reason }, `${warning} Any more are only counted`);
        };
      },
      missCounter(reason) {
        const tally = env.counters.missed(node.id, reason);
        return (record, sought) => tally.add(record, sought);
      },
    };
    return scope;
  };
}
