import { randomBytes } from 'node:crypto';
import { topicNamesOf } from '../admin/topics/required-topics.js';
import type { AppOptions } from '../app/options.js';
import { addresses, errorPolicy } from '../app/readers.js';
import { silentLogger } from '../core/logger.js';
import { EmbeddedCluster } from '../log/embedded/cluster.js';
import { kafkaLog } from '../log/kafka/kafka-log.js';
import type { Log } from '../log/log.js';
import type { Graph } from '../topology/graph.js';
import { plan, usersTopics } from '../topology/plan.js';
import { pinnedPatterns } from '../topology/topic-pattern.js';

/** The cluster that a test runs on. */
export interface TestCluster {
  /** For the test's own reads and writes. */
  readonly log: Log;
  /** What the instances need to find their topics. */
  readonly options: Partial<AppOptions>;
  connect(): Log;
  nameOf(topic: string): string;
  remove(): Promise<void>;
}

export interface TestClusterOptions extends Pick<AppOptions, 'onError' | 'compression' | 'logger'> {
  readonly partitions: number;
  readonly kafka: { readonly brokers: readonly string[] } | undefined;
}

export async function testCluster(graph: Graph, options: TestClusterOptions): Promise<TestCluster> {
  if (options.kafka) return onKafka(graph, options.kafka.brokers, options);
  const cluster = new EmbeddedCluster();
  const log = cluster.connect();
  return {
    log,
    options: { partitions: options.partitions, topicNames: pinnedPatterns(graph) },
    connect: () => cluster.connect(),
    nameOf: (topic) => topic,
    remove: () => log.close(),
  };
}

/** Every name gets a prefix, so that tests can share a broker and never see each other's records. */
async function onKafka(graph: Graph, brokers: readonly string[], options: TestClusterOptions): Promise<TestCluster> {
  const { partitions, compression, logger = silentLogger } = options;
  const prefix = `test-${randomBytes(5).toString('hex')}`;
  const nameOf = (topic: string): string => `${prefix}.${topic}`;
  const connect = (): Log =>
    kafkaLog({ brokers: addresses(brokers, 'kafka.brokers'), clientId: prefix, logger, compression });

  const planned = plan(graph);
  const own = usersTopics(planned).map(({ name }) => name);
  const naming = { appId: prefix, topics: new Map(own.map((name) => [name, nameOf(name)])) };
  const policy = errorPolicy(options.onError ?? graph.onError ?? 'fail', 'onError');
  const onError = typeof policy === 'string' ? policy : { deadLetter: nameOf(policy.deadLetter) };
  const all = [...topicNamesOf(planned, naming), ...(typeof onError === 'string' ? [] : [onError.deadLetter])];

  const log = connect();
  // A broker deletes by the record's time, and a test's records are often from 1970.
  const config = { 'retention.ms': '-1' };
  await log
    .createTopics(own.map((name) => ({ name: nameOf(name), partitions, config })))
    .catch(async (error: unknown) => {
      await log.close();
      throw error;
    });
  const remove = async (): Promise<void> => {
    const found = await log.describeTopics([...new Set(all)]);
    await log.deleteTopics(found.flatMap((topic) => topic?.name ?? []));
  };
  return {
    log,
    options: { appId: prefix, topicNames: Object.fromEntries(naming.topics), onError },
    connect,
    nameOf,
    remove: () => remove().finally(() => log.close()),
  };
}
