import type { ByteString } from '../../core/bytes.js';
import { isWeirError, quote, reasonOf } from '../../core/errors.js';
import type { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Log, TopicInfo } from '../../log/log.js';
import { recordDecoder } from '../../operators/decode.js';
import { versionFromChangelog } from '../../operators/rows/version-rows.js';
import { boundsOf, suffixBytesOf } from '../../operators/rows/window-keys.js';
import { codecOf } from '../../serde/codec.js';
import { isSerdeFault } from '../../serde/refusal.js';
import type { StoreSpec } from '../../topology/node.js';
import type { Stage } from '../../topology/plan.js';
import { changelogName, topicName } from '../../runtime/deployment/naming.js';
import { holdsRecords, sample, type Legacy } from './sample.js';

/** The kinds of store whose changelog has the bytes that Kafka Streams writes. */
const SHARED_KINDS = ['key-value', 'versioned', 'window', 'session'];

/** The topology's stores that Java left no changelog for, or one that they would misread. */
export async function* storeProblems(legacy: Legacy): AsyncGenerator<string> {
  for (const stage of legacy.plan.stages) {
    for (const store of stage.stores) {
      const problem = await storeProblem(legacy, stage, store);
      if (problem !== undefined) yield problem;
    }
  }
}

async function storeProblem({ log, naming }: Legacy, stage: Stage, store: StoreSpec): Promise<string | undefined> {
  const name = changelogName(store, naming);
  const [topic] = await log.describeTopics([name]);
  const [what, changelog] = [`The store ${quote(store.name)}`, quote(name)];
  const isShared = SHARED_KINDS.includes(store.kind);
  if (topic === undefined) {
    if (!isShared) return undefined;
    return (
      `${what} would start empty, since there is no ${changelog}. Give it the name that Java's store has, or if it ` +
      'is new, create that topic with cleanup.policy=compact.'
    );
  }
  const reason = isShared ? whyNotAdopted(stage, store) : 'weir keeps this kind of state in a format of its own';
  if (reason !== undefined) {
    if (!(await holdsRecords(log, topic))) return undefined;
    return `${what} cannot adopt ${changelog}: ${reason}. Delete the topic to do without its state.`;
  }
  const misfit = (await policyMisfit(log, store, topic)) ?? (await rowMisfit(log, store, topic));
  return misfit && `${what} would misread ${changelog}: ${misfit}. Give it the kind and the serdes that Java's has.`;
}

function whyNotAdopted({ nodes }: Stage, store: StoreSpec): string | undefined {
  for (const node of nodes) {
    if ('members' in node && node.stores[0] === store) return "Java's store lacks the members of its groups";
    if (node.kind !== 'windowAggregate' || node.stores[0] !== store) continue;
    if (node.windows.kind === 'sliding') return "weir makes sliding windows from rows that Java's store lacks";
    if (node.emitsOnClose) return "with emit: 'close', windows that Java has emitted would be emitted again";
  }
  return undefined;
}

const isWindowed = ({ kind }: StoreSpec): boolean => kind === 'window' || kind === 'session';

/** A key that is text would decode even with a window's bytes at its end. */
async function policyMisfit(log: Log, store: StoreSpec, topic: TopicInfo): Promise<string | undefined> {
  const config = await log.topicConfig(topic.name).catch((error: unknown) => {
    if (isWeirError(error, 'WEIR_NOT_AUTHORIZED')) return undefined;
    throw error;
  });
  const policy = config?.['cleanup.policy'] ?? 'compact';
  if (!policy.includes('compact')) return "it is not compacted, as the changelog of a join's buffer is not";
  if (policy.includes('delete') && !isWindowed(store)) return `its cleanup.policy is ${policy}, as for windows`;
  return undefined;
}

async function rowMisfit(log: Log, store: StoreSpec, topic: TopicInfo): Promise<string | undefined> {
  const [keys, values] = [codecOf(store.key), codecOf(store.value)];
  return firstMisfit(sample(log, topic), (record) => {
    const logged = { key: record.key() ?? '', value: record.value(), timestamp: record.timestamp };
    const { key: row, value = null } = store.kind === 'versioned' ? versionFromChangelog(logged) : logged;
    keys.decodeKey(isWindowed(store) ? withoutWindow(store, row) : row);
    if (value !== null) values.decode(value);
  });
}

function withoutWindow(store: StoreSpec, row: ByteString): ByteString {
  const bounds = row.length < suffixBytesOf(store) ? undefined : boundsOf(store, row);
  if (bounds && bounds.start >= 0 && bounds.start <= bounds.end && Number.isSafeInteger(bounds.end)) {
    return row.slice(0, -suffixBytesOf(store));
  }
  throw new Error(`the key does not end in a ${store.kind}`);
}

/** The repartition topics whose backlog the topology's serdes cannot read. `onError` could skip all of it. */
export async function* backlogProblems({ plan, log, naming, offsets }: Legacy): AsyncGenerator<string> {
  for (const spec of plan.topics.filter(({ internal }) => internal === 'repartition')) {
    const [topic] = await log.describeTopics([topicName(spec, naming)]);
    if (topic === undefined) continue;
    const decode = recordDecoder(spec);
    const misfit = await firstMisfit(sample(log, topic, offsets), (record, partition) =>
      decode(record, { topic: topic.name, partition, offset: record.offset }),
    );
    if (misfit === undefined) continue;
    yield `The backlog of ${quote(topic.name)} would be misread: ${misfit}. Give it the serdes that Java uses.`;
  }
}

async function firstMisfit(
  records: ReturnType<typeof sample>,
  read: (record: RecordCursor, partition: number) => unknown,
): Promise<string | undefined> {
  for await (const { partition, record } of records) {
    try {
      await read(record, partition);
    } catch (error) {
      if (isSerdeFault(error)) throw error;
      return `at partition ${partition} offset ${record.offset}, ${reasonOf(error).replace(/\.$/, '')}`;
    }
  }
  return undefined;
}
