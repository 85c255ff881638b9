import { type Context, propagation, ROOT_CONTEXT, type TextMapGetter, trace } from '@opentelemetry/api';
import type { RecordHeaders } from '../../core/record.js';

const GETTER: TextMapGetter<RecordHeaders> = {
  keys: (headers) => headers.map(([name]) => name),
  get(headers, wanted) {
    const value = headers.findLast(([name]) => name === wanted)?.[1];
    return value ? Buffer.from(value).toString() : undefined;
  },
};

/** A record keeps its headers from node to node. */
const contexts = new WeakMap<RecordHeaders, Context | undefined>();

/** Undefined unless the record is part of a trace. */
export function contextIn(headers: RecordHeaders): Context | undefined {
  if (headers.length === 0) return undefined;
  if (!contexts.has(headers)) {
    const context = propagation.extract(ROOT_CONTEXT, headers, GETTER);
    contexts.set(headers, trace.getSpanContext(context) && context);
  }
  return contexts.get(headers);
}

/** At the front, since weir's own headers must stay the last. */
export function withContext(headers: RecordHeaders, context: Context): RecordHeaders {
  const fields: Record<string, string> = {};
  propagation.inject(context, fields);
  const carrying: RecordHeaders = [
    ...Object.entries(fields).map(([name, value]) => [name, Buffer.from(value)] as const),
    ...headers.filter(([name]) => !Object.hasOwn(fields, name)),
  ];
  contexts.set(carrying, context);
  return carrying;
}
