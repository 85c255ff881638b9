import type { ByteString, Payload } from '../core/bytes.js';
import { isWeirError, quote, reasonOf, WeirError } from '../core/errors.js';
import type { StreamRecord } from '../core/record.js';
import { schemaIdRemover } from '../serde/schema-id-header.js';
import type { TopicSpec } from '../topology/node.js';
import { placing } from '../topology/partitioner.js';
import type { ToSinkNode } from '../topology/sink.js';
import type { RepartitionNode, SinkNode } from '../topology/stream-nodes.js';
import { codecsOf } from '../topology/topic.js';
import { atOnce, badResult } from '../topology/results.js';
import type { Change } from './change.js';
import type { DeadLetter } from './dead-letter.js';
import type { Operator, Scope, Step } from './operator.js';
import { withNamedOrigin, withOrigin } from './origin-header.js';
import { writesAlike } from './payloads.js';

export function sink(
  { writes, choose, tombstones, payloadSerde }: Pick<SinkNode, 'writes' | 'choose' | 'tombstones' | 'payloadSerde'>,
  scope: Scope,
): Step {
  const writerOf = (topic: TopicSpec): Step => {
    const { key, value } = codecsOf(topic);
    const write = topicWriter(topic, scope, writesAlike(payloadSerde, topic));
    return (record) => {
      if (record.key === null && !key.nullable) throw refusedNull('key', topic);
      if (record.value === null && !value.nullable && !tombstones) throw refusedNull('value', topic);
      return write(record);
    };
  };
  if (choose === undefined) return writerOf(writes[0]!);
  const writers = new Map<unknown, Step>(writes.map((topic) => [topic, writerOf(topic)]));
  return (record) => {
    const chosen = atOnce(choose(record.value, record.key, record), 'to');
    const write = writers.get(chosen);
    if (write !== undefined) return write(record);
    throw badResult('to', chosen, `one of the topics in its list: ${writes.map(({ name }) => quote(name)).join(', ')}`);
  };
}

/** With a table, it follows that, so that a pass can give it the rows. */
export function toSink({ writes: [topic], of, payloadSerde }: ToSinkNode, scope: Scope): Operator {
  const write = topicWriter(topic, scope, writesAlike(payloadSerde, topic));
  if (of === undefined) return write;
  const dropEarlier = scope.dropCounter('out-of-order');
  const input: Step = (change) => ((change as Change).outOfOrder ? void dropEarlier(change) : write(change));
  return { input, follows: { table: of, holds: () => false, fill: input } };
}

export function repartition({ writes: [topic], keepsNullKeys }: RepartitionNode, scope: Scope): Step {
  if (topic.standsFor) {
    const copy = recordCopier(topic, scope);
    return (record) => copy(record, scope.original());
  }
  const write = topicWriter(topic, scope);
  if (keepsNullKeys) return write;
  const drop = scope.dropCounter('null-key');
  return (record) => (record.key === null ? void drop(record) : write(record));
}

/**
 * Moves each record as it was read, to the partition that its key's value belongs in. With `edition`, only the table that
 * came with that edition takes it.
 */
export function recordCopier(
  topic: TopicSpec,
  scope: Scope,
): (record: StreamRecord, original: DeadLetter, edition?: number) => undefined {
  const { encodeKey } = codecsOf(topic).key;
  const output = scope.sink(topic);
  const place = placing(topic, output.partitions);
  // Decoding took out a schema id header, without which the copy cannot be read.
  const needsIds = schemaIdRemover(topic) !== undefined;
  const noteOrigin: typeof withOrigin = topic.standsFor?.pattern ? withNamedOrigin : withOrigin;
  return (record, { key, value, headers }, edition) => {
    const partition = record.key === null ? undefined : place(encodeKey(record.key));
    const all = noteOrigin(needsIds ? headers : record.headers, record.origin, edition);
    output.write(key, value, record.timestamp, all, partition);
  };
}

/** Serializes records into a topic, nulls as they are. With `reusesPayload`, a change is not serialized a second time. */
export function topicWriter(topic: TopicSpec, scope: Scope, reusesPayload = false): Step {
  const codecs = codecsOf(topic);
  const { encodeKey } = codecs.key;
  const encode = topic.internal ? codecs.value.encodeExact : codecs.value.encode;
  const fromExact = topic.internal ? undefined : codecs.value.fromExact;
  const output = scope.sink(topic);
  const place = placing(topic, output.partitions);
  const write: Step = (record) => {
    const { key, value } = record;
    const known = reusesPayload ? (record as Change).payload : undefined;
    let payload: Payload | null | undefined;
    let bytes: ByteString | null;
    try {
      payload = value === null ? null : known === undefined ? encode(value) : (fromExact?.(known) ?? known);
      bytes = key === null ? null : encodeKey(key);
    } catch (error) {
      throw refused(payload === undefined ? 'value' : 'key', error);
    }
    output.write(bytes, payload, record.timestamp, record.headers, place(bytes, key, value));
    return undefined;
  };
  const withoutIds = schemaIdRemover(topic);
  if (withoutIds === undefined) return write;
  return (record) => {
    const headers = withoutIds(record.headers);
    return write(headers === record.headers ? record : { ...record, headers });
  };
}

/** A serde does not know which of the two it was given. */
function refused(part: 'key' | 'value', error: unknown): unknown {
  if (!isWeirError(error, 'WEIR_CANNOT_SERIALIZE')) return error;
  return new WeirError(error.code, `The ${part} cannot be written. ${reasonOf(error)}`, { cause: error.cause });
}

function refusedNull(part: 'key' | 'value', topic: TopicSpec): WeirError {
  return new WeirError(
    'WEIR_CANNOT_SERIALIZE',
    `A ${part} for the topic ${quote(topic.name)} is null. Filter such records out, or wrap its ${part} serde in nullable().`,
  );
}
