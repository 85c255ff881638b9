import { type ErrorCode, quote, WeirError } from '../../core/errors.js';
import type { Partition } from '../log.js';
import { RetriableError, PATIENCE_MS, worstOf } from './retriable-error.js';
import type { Outcome } from './protocol/request.js';

/** What a request was about, for an error's message. */
export interface Subject {
  /** Completes "cannot ...", such as `write to "jobs", partition 2`. */
  readonly action: string;
  /** The ACLs that the request needs, as `Write on Topic "jobs"`. */
  readonly topicGrant?: string;
  readonly groupGrant?: string;
  readonly transactionGrant?: string;
  readonly clusterGrant?: string;
  /** A code that lasts elsewhere, but that Java's client tries again on this request. */
  readonly passing?: number;
}

export const grant = (operation: string, type: 'Topic' | 'Group' | 'TransactionalId', name: string): string =>
  `${operation} on ${type} ${quote(name)}`;

export const describeGroupGrant = (group: string): string =>
  `${grant('Describe', 'Group', group)}, which Read includes`;

export const placeOf = ({ topic, partition }: Partition): string => `${quote(topic)}, partition ${partition}`;

/** The codes that some request treats in a way of its own. */
export const CODE = {
  unknownServerError: -1,
  corruptMessage: 2,
  unknownTopic: 3,
  leaderNotAvailable: 5,
  messageTooLarge: 10,
  recordListTooLarge: 18,
  illegalGeneration: 22,
  unknownMember: 25,
  rebalancing: 27,
  topicNotAuthorized: 29,
  invalidTimestamp: 32,
  topicExists: 36,
  outOfOrderSequence: 45,
  concurrentTransactions: 51,
  notAttempted: 55,
  groupNotFound: 69,
  offsetNotAvailable: 78,
  memberIdRequired: 79,
  unstableOffsets: 88,
  transactionNotFound: 105,
} as const;

/** Retried after looking up the leader or coordinator again. */
const PASSING: Readonly<Record<number, string>> = {
  [CODE.leaderNotAvailable]: 'LEADER_NOT_AVAILABLE',
  6: 'NOT_LEADER_OR_FOLLOWER',
  7: 'REQUEST_TIMED_OUT',
  8: 'BROKER_NOT_AVAILABLE',
  9: 'REPLICA_NOT_AVAILABLE',
  13: 'NETWORK_EXCEPTION',
  14: 'COORDINATOR_LOAD_IN_PROGRESS',
  15: 'COORDINATOR_NOT_AVAILABLE',
  16: 'NOT_COORDINATOR',
  19: 'NOT_ENOUGH_REPLICAS',
  20: 'NOT_ENOUGH_REPLICAS_AFTER_APPEND',
  41: 'NOT_CONTROLLER',
  [CODE.notAttempted]: 'OPERATION_NOT_ATTEMPTED',
  56: 'KAFKA_STORAGE_ERROR',
  70: 'FETCH_SESSION_ID_NOT_FOUND',
  71: 'INVALID_FETCH_SESSION_EPOCH',
  72: 'LISTENER_NOT_FOUND',
  74: 'FENCED_LEADER_EPOCH',
  75: 'UNKNOWN_LEADER_EPOCH',
  [CODE.offsetNotAvailable]: 'OFFSET_NOT_AVAILABLE',
  80: 'PREFERRED_LEADER_NOT_AVAILABLE',
  83: 'ELIGIBLE_LEADERS_NOT_AVAILABLE',
  89: 'THROTTLING_QUOTA_EXCEEDED',
  100: 'UNKNOWN_TOPIC_ID',
  103: 'INCONSISTENT_TOPIC_ID',
  106: 'FETCH_SESSION_TOPIC_ID_ERROR',
};

export const NEEDS_NEWER_KAFKA = "weir needs Kafka 2.8 or later, in the cluster's inter.broker.protocol.version too";

type Verdict = readonly [name: string, code: ErrorCode, advice: string];

const fenced = (name: string): Verdict => [
  name,
  'WEIR_TRANSACTION_FENCED',
  'the transaction timed out, or another process has taken over from this one',
];
const lostTrack = (name: string): Verdict => [
  name,
  'WEIR_TRANSACTION_FENCED',
  'the broker has lost track of this writer',
];
const groupLost = (name: string): Verdict => [name, 'WEIR_GROUP_LOST', 'the group has moved on without this member'];
const badTopic = (name: string, advice: string): Verdict => [name, 'WEIR_BAD_TOPIC', advice];
const refused = (name: string, advice: string): Verdict => [name, 'WEIR_BROKER_REFUSED', advice];
const tooLarge = (name: string, setting: string): Verdict => [
  name,
  'WEIR_RECORD_TOO_LARGE',
  `a record is larger than the topic allows. Raise its ${setting}, or write less`,
];

const LASTING: Readonly<Record<number, Verdict>> = {
  1: [
    'OFFSET_OUT_OF_RANGE',
    'WEIR_OFFSET_OUT_OF_RANGE',
    'the offset is outside the log, as after retention or a new topic',
  ],
  [CODE.corruptMessage]: [
    'CORRUPT_MESSAGE',
    'WEIR_DAMAGED_BATCH',
    "the broker found a damaged batch. See the broker's log",
  ],
  [CODE.messageTooLarge]: tooLarge('MESSAGE_TOO_LARGE', 'max.message.bytes'),
  12: ['OFFSET_METADATA_TOO_LARGE', 'WEIR_METADATA_TOO_LARGE', "raise the brokers' offset.metadata.max.bytes"],
  17: badTopic('INVALID_TOPIC', "a topic's name has 1 to 249 letters, digits, dots, hyphens or underscores"),
  [CODE.recordListTooLarge]: tooLarge('RECORD_LIST_TOO_LARGE', 'segment.bytes'),
  [CODE.illegalGeneration]: groupLost('ILLEGAL_GENERATION'),
  23: [
    'INCONSISTENT_GROUP_PROTOCOL',
    'WEIR_APP_RUNNING',
    'another kind of client is in the group. Stop it, or choose another application id',
  ],
  24: refused('INVALID_GROUP_ID', 'choose another application id'),
  [CODE.unknownMember]: groupLost('UNKNOWN_MEMBER_ID'),
  26: refused(
    'INVALID_SESSION_TIMEOUT',
    "choose a session timeout between the brokers' group.min.session.timeout.ms (6s by default) and group.max.session.timeout.ms",
  ),
  [CODE.rebalancing]: groupLost('REBALANCE_IN_PROGRESS'),
  28: ['INVALID_COMMIT_OFFSET_SIZE', 'WEIR_METADATA_TOO_LARGE', 'raise max.message.bytes of __consumer_offsets'],
  [CODE.invalidTimestamp]: [
    'INVALID_TIMESTAMP',
    'WEIR_RECORD_REFUSED',
    "a record's time is too far from the broker's. Check it, or raise the topic's message.timestamp.after.max.ms or message.timestamp.before.max.ms",
  ],
  35: ['UNSUPPORTED_VERSION', 'WEIR_BROKER_TOO_OLD', NEEDS_NEWER_KAFKA],
  37: badTopic('INVALID_PARTITIONS', 'choose another number of partitions'),
  38: badTopic('INVALID_REPLICATION_FACTOR', 'choose a replication factor that the cluster has the brokers for'),
  40: badTopic('INVALID_CONFIG', "correct the topic's settings"),
  42: refused('INVALID_REQUEST', "see the broker's log"),
  43: [
    'UNSUPPORTED_FOR_MESSAGE_FORMAT',
    'WEIR_OLD_RECORD_FORMAT',
    "raise the topic's message.format.version to 0.11 or later",
  ],
  44: refused('POLICY_VIOLATION', "the topic's or the cluster's policy forbids it"),
  [CODE.outOfOrderSequence]: lostTrack('OUT_OF_ORDER_SEQUENCE_NUMBER'),
  46: lostTrack('DUPLICATE_SEQUENCE_NUMBER'),
  47: fenced('INVALID_PRODUCER_EPOCH'),
  48: fenced('INVALID_TXN_STATE'),
  49: lostTrack('INVALID_PRODUCER_ID_MAPPING'),
  50: refused(
    'INVALID_TRANSACTION_TIMEOUT',
    "choose a transaction timeout within the brokers' transaction.max.timeout.ms",
  ),
  52: lostTrack('TRANSACTION_COORDINATOR_FENCED'),
  59: lostTrack('UNKNOWN_PRODUCER_ID'),
  [CODE.groupNotFound]: refused('GROUP_ID_NOT_FOUND', 'the group is gone, or belongs to another kind of client'),
  73: refused('TOPIC_DELETION_DISABLED', "set the brokers' delete.topic.enable"),
  76: refused('UNSUPPORTED_COMPRESSION_TYPE', 'choose another compression'),
  81: refused('GROUP_MAX_SIZE_REACHED', "run fewer instances, or raise the brokers' group.max.size"),
  82: [
    'FENCED_INSTANCE_ID',
    'WEIR_DUPLICATE_INSTANCE',
    'another process has joined under the same instance id. Give each process an id and a state directory of its own',
  ],
  87: [
    'INVALID_RECORD',
    'WEIR_RECORD_REFUSED',
    'the broker refused a record. A compacted topic takes none without a key',
  ],
  90: fenced('PRODUCER_FENCED'),
  110: groupLost('FENCED_MEMBER_EPOCH'),
  113: groupLost('STALE_MEMBER_EPOCH'),
  120: fenced('TRANSACTION_ABORTABLE'),
};

/** What one of Kafka's error codes means to weir. A `RetriableError` is worth another try. */
export function errorFor({ error, detail }: Outcome, subject: Subject): WeirError {
  const cannot = `cannot ${subject.action}`;
  const said = (name: string): string => (detail ? `${name}: ${quote(detail)}` : name);
  if (error === CODE.unknownTopic) {
    return new RetriableError(`${cannot}: it does not exist. Create it, or check its name.`, {
      code: 'WEIR_UNKNOWN_TOPIC',
      patienceMs: PATIENCE_MS.unknownTopic,
    });
  }
  if (error in PASSING || error === CODE.concurrentTransactions) {
    const name = PASSING[error] ?? 'CONCURRENT_TRANSACTIONS';
    return new RetriableError(`${cannot}: the broker keeps answering ${said(name)}. Check the cluster's health.`, {
      patienceMs: PATIENCE_MS.answered,
      busy: error === CODE.concurrentTransactions,
    });
  }
  const grants: Readonly<Record<number, string | undefined>> = {
    [CODE.topicNotAuthorized]: subject.topicGrant,
    30: subject.groupGrant,
    31: subject.clusterGrant ?? 'IdempotentWrite on the Cluster, or Write on any Topic',
    53: subject.transactionGrant,
  };
  if (error in grants) {
    const missing = grants[error] ?? 'what docs/reference/operations.md lists';
    return new WeirError('WEIR_NOT_AUTHORIZED', `${cannot}: this login is not allowed to. Grant it ${missing}.`);
  }
  const [name, code, advice] =
    LASTING[error] ??
    refused(error === CODE.unknownServerError ? 'UNKNOWN_SERVER_ERROR' : `error ${error}`, "see the broker's log");
  const message = `${cannot}: ${advice} (${said(name)}).`;
  if (error !== subject.passing) return new WeirError(code, message);
  return new RetriableError(message, {
    patienceMs: PATIENCE_MS.connection,
    ...(error !== CODE.unknownServerError && { code }),
  });
}

/** Throws for an error code. The subject is made only then. */
export function check(outcome: Outcome, subject: () => Subject): void {
  if (outcome.error !== 0) throw errorFor(outcome, subject());
}

/** Throws the worst of several outcomes' errors. */
export function checkAll<T extends Outcome>(outcomes: readonly T[], subject: (outcome: T) => Subject): void {
  const failed = outcomes.filter(({ error }) => error !== 0);
  if (failed.length === 0) return;
  const causes = failed.filter(({ error }) => error !== CODE.notAttempted);
  throw worstOf((causes.length > 0 ? causes : failed).map((outcome) => errorFor(outcome, subject(outcome))));
}
