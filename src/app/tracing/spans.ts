import {
  type Attributes,
  context,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { isWeirError } from '../../core/errors.js';
import type { Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import type { Step } from '../../operators/operator.js';
import { type Naming, topicName } from '../../runtime/deployment/naming.js';
import type { Tracer } from '../../runtime/tracer.js';
import type { Node } from '../../topology/graph.js';
import { Sources, storesBehind } from './sources.js';
import { contextIn, withContext } from './trace-headers.js';

const SENDERS = new Set(['sink', 'toSink', 'repartition']);

/** Continues the traces that records carry, by OpenTelemetry's conventions for messaging. It begins none for input. */
export function spanTracer(naming: Naming): Tracer {
  const tracer = trace.getTracer('weir-streams');
  const sources = new Sources();

  /** The step gets the record with the new span in its headers. */
  function inSpan(name: string, options: SpanOptions, record: StreamRecord, step: Step): Pending {
    const parent = contextIn(record.headers) ?? ROOT_CONTEXT;
    const span = tracer.startSpan(name, options, parent);
    const own = trace.setSpan(parent, span);
    return ending(span, () =>
      context.with(own, step, undefined, { ...record, headers: withContext(record.headers, own) }),
    );
  }

  function sending({ writes = [] }: Node, step: Step): Step {
    const topic = writes.length === 1 ? topicName(writes[0], naming) : undefined;
    const options = { kind: SpanKind.PRODUCER, attributes: messaging('send', topic) };
    const name = topic === undefined ? 'send' : `send ${topic}`;
    return (record) => (contextIn(record.headers) ? inSpan(name, options, record, step) : step(record));
  }

  return {
    reading:
      ({ topic, partition }, step) =>
      (record) => {
        if (!contextIn(record.headers)) return step(record);
        const attributes = {
          ...messaging('process', topic),
          'messaging.consumer.group.name': naming.appId,
          'messaging.destination.partition.id': String(partition),
          ...(record.origin.topic === topic && { 'messaging.kafka.offset': record.origin.offset }),
        };
        return inSpan(`process ${topic}`, { kind: SpanKind.CONSUMER, attributes }, record, step);
      },
    input(node, given) {
      const step = SENDERS.has(node.kind) ? sending(node, given) : given;
      return (record) => {
        const carried = contextIn(record.headers);
        sources.note(node, record, carried && trace.getSpanContext(carried));
        // Also for a record in no trace, which would otherwise join that of whatever woke its task.
        return context.with(carried ?? ROOT_CONTEXT, step, undefined, record);
      };
    },
    output(node, next) {
      if (storesBehind(node).length === 0) return next;
      return (record) => {
        const isTraced = contextIn(record.headers) !== undefined;
        // A window that closes has no record for its cause, and begins a trace.
        const links = isTraced || record.origin.offset < 0 ? sources.linksOf(node, record) : [];
        return isTraced || links.length > 0 ? inSpan(node.label, { links }, record, next) : next(record);
      };
    },
    hold: (node, hold) => (record, call, finish) => {
      const [carried, start] = [contextIn(record.headers), call.start.bind(call)];
      let span: Span | undefined;
      let answeredAt: number | undefined;
      call.start = (streamTime) => {
        span = carried && tracer.startSpan(node.label, {}, carried);
        const answer = context.with(span ? trace.setSpan(carried!, span) : ROOT_CONTEXT, start, undefined, streamTime);
        return span ? answer.finally(() => (answeredAt = Date.now())) : answer;
      };
      // Only at its turn does a call say whether it has failed.
      hold(record, call, (held) => (span ? ending(span, () => finish(held), answeredAt) : finish(held)));
    },
  };
}

function messaging(operation: 'process' | 'send', topic: string | undefined): Attributes {
  return {
    'messaging.system': 'kafka',
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': topic,
  };
}

/** Ends the span with the work. A failure is noted without its message, which may quote a record. */
function ending(span: Span, work: () => Pending, at?: number): Pending {
  const fail = (error: unknown): never => {
    span.setAttribute('error.type', isWeirError(error) ? error.code : 'WEIR_PROCESSING_FAILED');
    span.setStatus({ code: SpanStatusCode.ERROR }).end(at);
    throw error;
  };
  try {
    return work()?.then(() => span.end(at), fail) ?? void span.end(at);
  } catch (error) {
    return fail(error);
  }
}
