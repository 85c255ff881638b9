import { setMaxListeners } from 'node:events';
import { reasonOf, WeirError } from '../../core/errors.js';
import type { Upstream } from '../../operators/async/lane.js';
import type { RecordCounter, Step } from '../../operators/operator.js';
import { TimerThrottle } from '../../operators/timer-throttle.js';
import type { TaskSpec } from '../deployment/deployment.js';
import type { Environment } from '../environment.js';
import { isRepartition } from '../flow/ancestry.js';
import type { Progress } from '../offsets/progress.js';
import type { Replica } from '../restore/replica.js';
import type { DeliveryHost } from './delivery.js';
import type { FailedRecord } from './failed-record.js';
import type { TaskHost } from './host.js';
import { idleness } from './idleness.js';
import type { Input } from './input.js';
import { Intake } from './intake.js';
import { Interval } from './interval.js';
import { Lanes } from './lanes.js';
import { link, type LinkedNode } from './link.js';
import { Marks } from './marks.js';
import { Merge } from './merge.js';
import { OpenCalls } from './open-calls.js';
import { passesDue } from './passes.js';
import { Punctuators } from './punctuators.js';
import { RepartitionInput } from './repartition-input.js';
import { scopes } from './scope.js';
import { SinkInput } from './sink-input.js';
import { SourceInput } from './source-input.js';
import { TaskStores } from './task-stores.js';
import { TaskTime } from './task-time.js';
import { Unit } from './unit.js';

/** The committed state from which a task begins. */
export interface Beginning {
  readonly spec: TaskSpec;
  readonly progress: Progress;
  /** Where to read each input from. */
  readonly positions: readonly number[];
  /** Restored, in the order of the stage's stores. */
  readonly replicas: readonly Replica[];
  readonly stopAt: FailedRecord | undefined;
}

export interface Assembled {
  readonly inputs: readonly Input[];
  readonly unit: Unit;
  readonly calls: OpenCalls;
  readonly time: TaskTime;
  readonly intake: Intake;
  readonly punctuators: Punctuators;
  readonly timerThrottle: TimerThrottle;
  readonly interval: Interval;
  /** The nodes that have an `init`, furthest downstream last, since those must be ready first. */
  readonly uninitialised: LinkedNode[];
  /** Lets go of the stores at once. Never rejects. */
  readonly close: () => Promise<void>;
}

/** Builds the parts of a task, with operators of its own. */
export function assemble(
  env: Environment,
  host: TaskHost,
  beginning: Beginning,
  { wake, roomBytes, committedOffset }: Pick<Upstream, 'wake' | 'roomBytes'> & Pick<DeliveryHost, 'committedOffset'>,
): Assembled {
  const { spec, progress, positions, replicas, stopAt } = beginning;
  const flow = env.deployment.flow.stage(spec.stage);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const inputs = spec.inputs.map(({ spec: topic }, index): Input => {
    const parts = {
      ...{ env, index, wake, signal: closing.signal, partition: spec.partition, stage: flow },
      flow: flow.inputs.find((input) => input.topic === topic)!,
      position: positions[index]!,
      committed: progress.inputs[index]!,
    };
    const [node] = spec.stage.nodes;
    if (node!.kind === 'deliver') return new SinkInput(parts, node, { confirmed: host.confirmed, committedOffset });
    return isRepartition(topic) ? new RepartitionInput(parts) : new SourceInput(parts);
  });
  const unit = new Unit(spec, progress.note?.serial ?? 0, env);
  const calls = new OpenCalls(env.clock);
  const stores = new TaskStores(replicas, unit.journal);
  const marks = new Marks(progress.note?.marks ?? [], spec.foreignMarks, unit.journal);
  const time = new TaskTime(env, { spec, progress, inputs, mark: (key) => marks.mark(key) });
  const timerThrottle = new TimerThrottle(env.wallClock);
  unit.finish();
  const linked: LinkedNode[] = [];

  const close = async (): Promise<void> => {
    unit.closed = true;
    for (const input of inputs) input.detach();
    stores.release();
    closing.abort(new WeirError('WEIR_TASK_CLOSED', `task ${spec.id} has closed.`));
    for (const { node, operator } of linked.toReversed()) {
      try {
        await operator.close?.();
      } catch (error) {
        env.logger.warn({ task: spec.id, node: node.label, reason: reasonOf(error) }, 'A transformer failed to close');
      }
    }
  };

  try {
    const scopeOf = scopes(env, {
      ...{ spec, unit, calls, stores, marks, time, timerThrottle, wake, signal: closing.signal },
      global: (global) => host.global(global),
      consumed: (topic) => inputs.find((input) => input.spec === topic)?.consumed ?? 0,
    });
    const lanes = new Lanes(spec.stage.nodes, {
      wake,
      roomBytes,
      recordBytes: () => unit.recordBytes,
      unitBytes: unit.meter.bytes,
      journal: unit.journal,
      savepoint: (origin) => unit.savepoint(origin),
      moment: () => time.moment,
      resume: (moment) => void (time.moment = moment),
      streamTime: () => time.stream.current,
      idleSince: idleness(env.wallClock, inputs),
    });
    const { counters, tracer } = env;
    const stepInto = link(spec.stage, { counters, tracer, blame: unit, calls, linked, lanes, scopeOf });
    const punctuators = new Punctuators(
      lanes.among(linked.map(({ node, operator }) => ({ ...operator, node }))),
      passesDue(env, { spec, linked, inputs, stores, marks }),
    );
    const entrances = inputs.map((input) => {
      const reader = spec.stage.nodes.find(({ reads }) => reads?.includes(input.spec))!;
      const drop: RecordCounter = (record) => counters.dropped(reader.id, 'negative-timestamp').add(record);
      const all = stepInto(input.spec);
      const only = (edition: number): Step =>
        stepInto(input.spec, (node) => node.kind === 'table' && env.deployment.since(node.stores[0]) === edition);
      const addressed: Step = (record) => (input.onlyFor === undefined ? all : only(input.onlyFor))(record);
      const step = input.spec.standsFor ? addressed : all;
      return { input, step: tracer?.reading(input, step) ?? step, drop };
    });
    // With no idleAfter, a source that is quiet has halted, and will never be idle. Kafka's order says nothing of what is due.
    const waits = env.settings.idleAfterMs > 0 && flow.mergesBy !== 'kafka';
    const dueAt = (): number => (waits ? time.lookupDueAt : Infinity);
    const merge = flow.merges ? new Merge(inputs, host.cutPoller.hurry, dueAt) : undefined;
    const intake = new Intake(entrances, { unit, calls, time, merge, stopAt });
    const { endOfInput } = host.cutPoller;
    const parts = { inputs, outbox: unit.outbox, stores, marks, time, flow, endOfInput };
    const interval = new Interval(parts, progress, spec.stage.stores.length > 0);
    const uninitialised = linked.filter(({ operator }) => operator.init).reverse();
    return { inputs, unit, calls, time, intake, punctuators, timerThrottle, interval, uninitialised, close };
  } catch (error) {
    void close();
    throw error;
  }
}
