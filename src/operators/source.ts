import { WeirError } from '../core/errors.js';
import type { SourceNode } from '../topology/stream-nodes.js';
import { codecsOf } from '../topology/topic.js';
import type { Step } from './operator.js';

/** Keeps nulls out of a stream whose types have none. An internal topic gives back whatever went in. */
export function source({ reads: [read] }: SourceNode, next: Step): Step {
  const topic = read.standsFor ?? read;
  if (topic.internal === 'repartition') return next;
  const { key, value } = codecsOf(topic);
  return (record) => {
    if (record.key === null && !key.nullable) throw unexpectedNull('key');
    if (record.value === null && !value.nullable) throw unexpectedNull('value');
    return next(record);
  };
}

function unexpectedNull(part: 'key' | 'value'): WeirError {
  return new WeirError(
    'WEIR_BAD_RECORD',
    `The ${part} is null. If the topic may have null ${part}s, wrap its ${part} serde in nullable().`,
  );
}
