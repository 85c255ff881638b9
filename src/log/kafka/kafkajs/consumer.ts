import type { Assigner, Kafka } from 'kafkajs';
import type { Partition } from '../../log.js';
import type { Metadata } from '../protocol/cluster-requests.js';
import { type Assignment, type Joined, PROTOCOL } from '../protocol/group-requests.js';
import type { Address } from '../protocol/request.js';
import { consumerWithCluster } from './client.js';
import type { Asked } from './private-parts.js';

/** What kafkajs's consumer calls in place of its own requests. `T` is what a fetch hands to `deliver`. */
export interface GroupSteps<T extends Partition> {
  /** Rejects only once the member has ended, as do the other steps. */
  metadata(): Promise<Metadata>;
  /** Undefined, here and from `sync`, starts the join again. */
  join(): Promise<Joined | undefined>;
  assign(): Promise<Assignment[]>;
  sync(assignments: readonly Assignment[]): Promise<{ bytes: Buffer; partitions: readonly Partition[] } | undefined>;
  /** Asked between fetches. */
  mustRejoin(): boolean;
  /** `led` are the share's partitions that this broker is thought to lead. */
  fetch(broker: Address, led: readonly Partition[]): Promise<T[]>;
  deliver(item: T): void;
  crashed(error: unknown): void;
}

export interface RunningConsumer {
  refreshMetadata(): Promise<void>;
  stop(): void;
}

/** Runs kafkajs's group state machine, metadata cache and fetch loops, with `eachBatch` as the way in. */
export function runConsumer<T extends Partition>(
  kafka: Kafka,
  groupId: string,
  topics: readonly string[],
  steps: GroupSteps<T>,
): RunningConsumer {
  const assigner = { name: PROTOCOL, protocol: () => ({}), assign: () => final(steps.assign()) } as unknown as Assigner;
  const [consumer, cluster] = consumerWithCluster(
    kafka,
    // kafkajs sleeps `maxWaitTimeInMs` for a broker that leads nothing of ours, and a rejoin waits for that.
    {
      groupId,
      heartbeatInterval: -Infinity,
      maxWaitTimeInMs: 200,
      metadataMaxAge: 30_000,
      retry: { restartOnFailure: () => Promise.resolve(false) },
    },
    assigner,
  );
  let share: readonly Partition[] = [];

  // kafkajs sees only the share, since it would join from several fetch loops at once if a topic grew. It never asks
  // again about a partition without a leader, so that one goes to any broker, whose refusal starts a refresh.
  cluster.findTopicPartitionMetadata = (topic) => {
    const { nodes, topics: described } = cluster.brokerPool.metadata!;
    const leaders = described.find(({ name }) => name === topic)?.leaders;
    return share
      .filter((partition) => partition.topic === topic)
      .map(({ partition }) => ({
        partitionId: partition,
        leader: (nodes.find(({ nodeId }) => nodeId === leaders?.[partition]) ?? nodes[0]!).nodeId,
      }));
  };

  const create = cluster.brokerPool.createBroker;
  cluster.brokerPool.createBroker = (options) => {
    const broker = create(options);
    return Object.assign(broker, {
      connect: () => Promise.resolve(),
      disconnect: () => Promise.resolve(),
      isConnected: () => true,
      async metadata() {
        const metadata = await final(steps.metadata());
        const brokers = metadata.nodes.map((node) => ({ ...node, rack: null }));
        return { ...metadata, brokers, topicMetadata: topics.map((topic) => ({ topic })) };
      },
      findGroupCoordinator: () => Promise.resolve({ coordinator: { nodeId: broker.nodeId } }),
      async joinGroup() {
        const { generation, leaderId, memberId } = (await final(steps.join())) ?? rejoin();
        return { generationId: generation, leaderId, memberId, groupProtocol: PROTOCOL };
      },
      async syncGroup({ groupAssignment }: { groupAssignment: Assignment[] }) {
        const { bytes, partitions } = (await final(steps.sync(groupAssignment))) ?? rejoin();
        share = partitions;
        return { memberAssignment: bytes };
      },
      heartbeat: () => final(Promise.resolve().then(() => steps.mustRejoin())).then((must) => must && rejoin()),
      leaveGroup: () => Promise.resolve(),
      // kafkajs's own position stays at 0: weir keeps the real one, and commits only through its writer.
      offsetFetch: (asked: Asked) => {
        const responses = asked.topics.map(({ topic, partitions }) => ({
          topic,
          partitions: partitions.map(({ partition }) => ({ partition, offset: '0' })),
        }));
        return Promise.resolve({ responses });
      },
      async fetch(asked: Asked) {
        const led = asked.topics.flatMap(({ topic, partitions }) =>
          partitions.map(({ partition }) => ({ topic, partition })),
        );
        const items = await final(steps.fetch(broker.connectionPool, led));
        const responses = items.map((item) => ({
          topicName: item.topic,
          partitions: [{ partition: item.partition, highWatermark: '1', messages: [{ offset: '0', item }] }],
        }));
        return { responses };
      },
    });
  };

  consumer.on(consumer.events.CRASH, ({ payload }) => steps.crashed(payload.error));
  (async () => {
    await consumer.subscribe({ topics: [...topics] });
    await consumer.run({
      autoCommit: false,
      eachBatchAutoResolve: false,
      // A single worker misses a batch that is queued just as it goes idle.
      partitionsConsumedConcurrently: 2,
      eachBatch: ({ batch }) => Promise.resolve(steps.deliver((batch.messages[0] as unknown as { item: T }).item)),
    });
  })().catch((error: unknown) => steps.crashed(error));

  return {
    refreshMetadata: () => cluster.refreshMetadata(),
    stop: () => void consumer.stop().catch(() => undefined),
  };
}

function rejoin(): never {
  throw Object.assign(new Error('The group is rebalancing'), { type: 'REBALANCE_IN_PROGRESS' });
}

/** kafkajs retries any error that does not say otherwise. */
function final<T>(step: Promise<T>): Promise<T> {
  return step.catch((cause: unknown) => {
    throw Object.assign(new Error('The member has ended', { cause }), { retriable: false });
  });
}
