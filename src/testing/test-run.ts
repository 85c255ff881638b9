import { rm } from 'node:fs/promises';
import type { StoreQueries } from '../app/queries/store-client.js';
import { checkOptionNames } from '../app/settings/option-names.js';
import type { AppStatus } from '../app/status.js';
import { systemClock } from '../core/clock.js';
import { type Duration, toMillis } from '../core/duration.js';
import { isWeirError, quote, WeirError } from '../core/errors.js';
import { silentLogger } from '../core/logger.js';
import { topicsWithRules, prepareSerdes } from '../admin/topics/prepare-topics.js';
import type { DeployedTopic } from '../runtime/deployment/deployment.js';
import type { TopicSpec } from '../topology/node.js';
import type { StoreDefinition } from '../topology/store.js';
import { specOf, type Topic } from '../topology/topic.js';
import { isPattern, type TopicPattern } from '../topology/topic-pattern.js';
import type { TestCluster } from './test-cluster.js';
import type { Fleet } from './fleet.js';
import type { ManualClock } from './manual-clock.js';
import { mergeStatuses } from './merge-statuses.js';
import { readRecords, type TestInput, type TestOutput, writeRecords } from './records.js';

/** A running topology under test. Each method rejects with the application's own error if that has failed. */
export interface TestApp extends AsyncDisposable {
  /** Resolves once the records, and all that follows from them, have been processed and committed. */
  send<K, V>(
    topic: Topic<K, V> | TopicPattern<K, V>,
    records: Iterable<TestInput<NoInfer<K>, NoInfer<V>>>,
  ): Promise<void>;
  /** All that has been committed to the topic so far. It works after a failure too. Partitions are merged by time. */
  read<K, V>(topic: Topic<K, V>): Promise<TestOutput<K, V>[]>;
  /** Moves the wall clock in one jump, and resolves once all that became due is committed. Not with `kafka`. */
  advance(by: Duration): Promise<void>;
  /** Ends the input, as the end of a file does: closes every window, join and `suppress` buffer. Timers do not fire. */
  finish(): Promise<void>;
  /** Kills every instance, deletes their state directories if told to, and starts them again. */
  crash(options?: { readonly wipeState?: boolean }): Promise<void>;
  /** Reads a store's committed state, as `app.store()` does. */
  store<Reader>(definition: StoreDefinition<unknown, Reader>): StoreQueries<Reader>;
  /** Of all instances together, since the last crash. */
  readonly status: AppStatus;
  /** Stops the instances, and removes their state and the topics. `await using` does the same. */
  stop(): Promise<void>;
}

/** One test's application, through all its crashes. */
export async function startTestRun(
  cluster: TestCluster,
  stateDir: string,
  manualClock: ManualClock | undefined,
  launch: () => Fleet,
): Promise<TestApp> {
  const { log } = cluster;
  const clock = manualClock ?? systemClock;
  let current: Fleet | undefined;
  let stopped: Promise<void> | undefined;
  /** Resolves, however it ends, when the latest crash is over. Until then there are no instances to speak to. */
  let restarted: Promise<unknown> | undefined;

  async function start(): Promise<void> {
    current = launch();
    await current.start();
  }

  async function end(): Promise<void> {
    await Promise.all(current?.instances.map((instance) => instance.stop()) ?? []);
    await restarted;
    await Promise.all([cluster.remove(), rm(stateDir, { recursive: true, force: true })]);
  }

  /** Calls may overlap, so that a test can move the clock, or crash, while a record is in flight. */
  async function call<T>(method: string, work: (fleet: Fleet) => Promise<T>): Promise<T> {
    if (stopped) throw new WeirError('WEIR_STOPPED', `${method}() was called after stop(), which removes the topics.`);
    if (restarted) await restarted;
    return work(current!).catch((cause: unknown) => {
      if (!isWeirError(cause, 'WEIR_STOPPED', 'WEIR_LOG_CLOSED')) throw cause;
      const by = stopped ? 'stop' : 'crash';
      throw new WeirError('WEIR_STOPPED', `${method}() was cut short by ${by}(). Await it first.`, { cause });
    });
  }

  async function open(spec: TopicSpec, writes: boolean): Promise<DeployedTopic> {
    const name = cluster.nameOf(spec.name);
    await prepareSerdes(spec, name, { writes });
    return (await topicsWithRules([name], { log, clock, logger: silentLogger }))[0]!;
  }

  const stop = (): Promise<void> => (stopped ??= end());
  await start().catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return {
    get status() {
      return mergeStatuses(current!.instances.map(({ status }) => status));
    },
    async send(topic, records) {
      const spec = isPattern(topic) ? topic : specOf(topic as Topic<unknown, unknown>);
      await call('send', async (fleet) => {
        fleet.signal.throwIfAborted();
        const { stages, globals } = fleet.instances[0]!.plan;
        const inputs = [...stages.flatMap((stage) => stage.inputs), ...globals.map((global) => global.topic)];
        if (!inputs.some(({ name, internal }) => !internal && name === spec.name))
          throw unknownTopic(spec, 'read', inputs);
        await writeRecords(log, spec, await open(spec, true), records, clock.now());
        await fleet.settle();
      });
    },
    async read<K, V>(topic: Topic<K, V>) {
      const spec = specOf(topic);
      return call('read', async ({ instances }) => {
        const found = await open(spec, false).catch((error: unknown) => {
          if (!isWeirError(error, 'WEIR_UNKNOWN_TOPIC')) throw error;
          const outputs = instances[0]!.plan.stages.flatMap((stage) => stage.outputs);
          throw unknownTopic(spec, 'write', outputs);
        });
        return (await readRecords(log, spec, found)) as TestOutput<K, V>[];
      });
    },
    store<Reader>(definition: StoreDefinition<unknown, Reader>) {
      // Looked up at each call, since a crash replaces the instances.
      const reader = (): Record<string, (...args: unknown[]) => unknown> => current!.instances[0]!.store(definition);
      const methods = Object.keys(reader()).map((name) => [name, (...args: unknown[]) => reader()[name]!(...args)]);
      return Object.fromEntries(methods) as StoreQueries<Reader>;
    },
    async advance(by) {
      if (manualClock === undefined) {
        throw new WeirError(
          'WEIR_BAD_ARGUMENT',
          'advance() cannot move the clock on a real broker. Leave out `kafka`.',
        );
      }
      const ms = toMillis(by, 'The argument of advance()');
      await call('advance', (fleet) => {
        manualClock.advance(ms);
        return fleet.settle();
      });
    },
    finish: () => call('finish', (fleet) => fleet.finish()),
    async crash(options) {
      checkOptionNames(options, 'crash()', ['wipeState']);
      const crashing = call('crash', async ({ instances }) => {
        await Promise.all(instances.map((instance) => instance.kill()));
        if (options?.wipeState) await rm(stateDir, { recursive: true, force: true });
        if (!stopped) await start();
      });
      const own = (restarted = crashing.catch(() => undefined));
      await crashing.finally(() => {
        if (restarted === own) restarted = undefined;
      });
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

function unknownTopic({ name }: TopicSpec, verb: 'read' | 'write', topics: readonly TopicSpec[]): WeirError {
  const names = [...new Set(topics.filter(({ internal }) => !internal).map((topic) => quote(topic.name)))];
  const instead =
    names.join(', ') || `no topic: ${verb === 'read' ? 'start a stream with stream' : 'end a stream with to'}(topic)`;
  return new WeirError('WEIR_UNKNOWN_TOPIC', `the topology does not ${verb} ${quote(name)}. It ${verb}s ${instead}.`);
}
