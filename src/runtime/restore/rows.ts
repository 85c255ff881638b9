import { isThenable } from '../../core/pending.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Chunk } from '../../log/log.js';
import { recordDecoder } from '../../operators/decode.js';
import { codecOf } from '../../serde/codec.js';
import { jsonExcerpt } from '../../serde/json-form.js';
import type { Row } from '../../state/byte-store.js';
import type { GlobalSpec } from '../../topology/node.js';
import { explain, isNeverSkipped } from '../bad-record.js';
import type { Environment } from '../environment.js';
import type { Tapped } from '../tally.js';

/** Their values are views of the chunk, so that must not be released until they are written. */
export function changelogRows({ batches, from }: Chunk, end = Infinity): Row[] {
  const rows: Row[] = [];
  for (const cursor = new RecordCursor(batches, from); cursor.next() && cursor.offset < end;) {
    const key = cursor.key();
    if (key !== null) rows.push({ key, value: cursor.value(), timestamp: cursor.timestamp });
  }
  return rows;
}

/**
 * A global table's topic is the user's, so its records are decoded and checked like any input. Every worker reads it,
 * outside the transaction, so a bad one is only ever skipped: a dead letter would come once from each.
 */
export function globalRows(
  env: Environment,
  { topic, store }: GlobalSpec,
): (chunk: Chunk, partition: number) => Promise<Row[]> {
  const decode = recordDecoder(topic);
  const [keys, values] = [codecOf(store.key), codecOf(store.value)];
  const { name } = env.deployment.topic(topic);
  const node = env.deployment.graph.nodes.find(({ globals }) =>
    globals?.some((global) => global.store.name === store.name),
  );
  const drop = (reason: string, record: Tapped): void => node && env.counters.dropped(node.id, reason).add(record);

  return async ({ batches, from }, partition) => {
    const rows: Row[] = [];
    for (const cursor = new RecordCursor(batches, from); cursor.next();) {
      const origin = { topic: name, partition, offset: cursor.offset };
      try {
        const decoded = decode(cursor, origin);
        const { key, value, timestamp } = isThenable(decoded) ? await decoded : decoded;
        if (key === null || timestamp < 0)
          drop(key === null ? 'null-key' : 'negative-timestamp', { key, value, timestamp, origin });
        else
          rows.push({ key: keys.encodeKey(key), value: value === null ? null : values.encodeExact(value), timestamp });
      } catch (cause) {
        const error = explain({ error: cause, node: store.name, origin }, env.placeOf(origin));
        if (node) env.counters.nodes[node.id]!.failed++;
        if (env.settings.onError === 'fail' || isNeverSkipped(cause)) throw error;
        const key = jsonExcerpt(cursor.keyStart < 0 ? null : cursor.buffer.subarray(cursor.keyStart, cursor.keyEnd));
        env.counters.noteError(error, env.clock.now(), { node: node?.label ?? store.name, key, fate: 'skipped' });
        env.logger.warn({ code: error.code, reason: error.message }, 'Skipped a record');
      }
    }
    return rows;
  };
}
