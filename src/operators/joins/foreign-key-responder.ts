import { byteLength, type ByteString, fromByteString, type Payload, toByteString } from '../../core/bytes.js';
import type { RecordMetadata } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import { type KeySubscription, packResponse } from '../../serde/foreign-key.js';
import type { ByteStore, Row } from '../../state/byte-store.js';
import { int32Part, int64Part, justAfter, readInt32Part, readInt64Part } from '../../state/key-parts.js';
import { OrderedGroups } from '../../state/ordered-groups.js';
import type { ForeignKeyResponderNode } from '../../topology/join-nodes.js';
import type { Change } from '../change.js';
import type { Operator, Scope, Step } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { HEAVY_BYTES } from '../quota.js';
import { originAfterWait } from '../stores/packed-record.js';
import { Backlog } from './backlog.js';
import { openView } from './views.js';

const SUBSCRIBER = 's';
const KEYS_AT = SUBSCRIBER.length + 4;
const ADDRESS_BYTES = 12;

/** A change of a row with more subscribers than this reaches them one unit at a time, so that the task can commit. */
const RESPONSES_AT_ONCE = 16;

/** Its value is the int64 ticket and the int32 partition. */
const rowOf = (foreignKey: ByteString, leftKey: ByteString): ByteString =>
  SUBSCRIBER + int32Part(foreignKey.length) + foreignKey + leftKey;

/** A row of the right table, serialized, and the record that it is sent for. */
interface News extends RecordMetadata {
  readonly key: ByteString | null;
  readonly value: Payload | null;
}

/** Answers each subscription with the right row, and answers all of a row's subscribers again when it changes. */
export function foreignKeyResponder(node: ForeignKeyResponderNode, scope: Scope): Operator {
  const [spec] = node.stores;
  const store = scope.store(spec);
  const subscribers = new OrderedGroups(store.index, SUBSCRIBER);
  const backlog = new Backlog(store, scope.journal);
  const lookUp = openView(node.right, scope);
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact } = codecOf(spec.value);
  const sink = scope.sink(node.writes[0]);
  const dropEarlier = scope.dropCounter('out-of-order');

  const respond = ({ key, value: row, timestamp, headers }: News, leftKey: ByteString): void => {
    const address = toByteString(store.get(rowOf(key!, leftKey))!.value);
    const response = packResponse({ ticket: readInt64Part(address, 0), foreignKey: key!, row });
    sink.write(leftKey, response, timestamp, headers, readInt32Part(address, 8) % sink.partitions);
  };

  const onSubscription: Step = (record) => {
    const { wanted, ticket, partition, leftKey } = record.value as KeySubscription;
    const { headers, origin } = record;
    const key = encodeKey(record.key);
    if (!wanted) {
      store.delete(rowOf(key, leftKey), record.timestamp);
      return void subscribers.delete(key, leftKey);
    }
    store.put(rowOf(key, leftKey), fromByteString(int64Part(ticket) + int32Part(partition)), record.timestamp);
    subscribers.add(key, leftKey);
    const nothing = { key, value: null, timestamp: record.timestamp, headers, origin };
    try {
      const row = lookUp(record.key);
      const timestamp = Math.max(record.timestamp, row?.timestamp ?? -1);
      return void respond(row ? { ...nothing, value: encodeExact(row.value), timestamp } : nothing, leftKey);
    } catch (error) {
      // If this failure is skipped, the left row must not wait for ever, nor miss the right row's next change.
      respond(nothing, leftKey);
      scope.savepoint(origin);
      throw error;
    }
  };

  const onChange: Step = (record) => {
    if ((record as Change).outOfOrder) return void dropEarlier(record);
    const { timestamp, headers, origin } = record;
    const key = encodeKey(record.key);
    const leftKeys = subscribers.members(key, undefined, RESPONSES_AT_ONCE + 1);
    if (leftKeys.length === 0) return undefined;
    const news = { key, value: record.value === null ? null : encodeExact(record.value), timestamp, headers, origin };
    const large = leftKeys.length > RESPONSES_AT_ONCE || scope.meter.bytes() > HEAVY_BYTES;
    if (large || !backlog.empty) backlog.add({ ...news, label: '' });
    else for (const leftKey of leftKeys) respond(news, leftKey);
    return undefined;
  };

  // The task takes no input while this is due, so the subscribers stay as they are, and no response overtakes another.
  const fanOut: Punctuator = {
    due: () => !backlog.empty,
    run() {
      const { first: news, cursor } = backlog;
      const leftKey = subscribers.first(news.key!, { gte: cursor ?? '' });
      if (leftKey === undefined) return void backlog.removeFirst();
      backlog.advance(justAfter(leftKey));
      scope.savepoint(scope.hasDeadLetters ? originAfterWait(spec.name, news, news.timestamp) : news.origin);
      return void respond(news, leftKey);
    },
  };

  return { input: [onSubscription, onChange], punctuators: [fanOut] };
}

export function reindexSubscriber({ key, value }: Row, store: ByteStore): boolean {
  const end = KEYS_AT + readInt32Part(key, SUBSCRIBER.length);
  if (!key.startsWith(SUBSCRIBER) || end < KEYS_AT || end > key.length) return false;
  if (value !== null && byteLength(value) !== ADDRESS_BYTES) return false;
  const subscribers = new OrderedGroups(store.index, SUBSCRIBER);
  subscribers[value === null ? 'delete' : 'add'](key.slice(KEYS_AT, end), key.slice(end));
  return true;
}
