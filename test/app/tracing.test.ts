import { setTimeout as sleep } from 'node:timers/promises';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { defineTopology, json, nullable, string, topic, tumbling } from 'weir-streams';
import { testApp } from 'weir-streams/testing';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
beforeEach(() => exporter.reset());

const [left, right] = ['left', 'right'].map((name) => topic(name, { key: string(), value: json() }));
const out = topic('out', { key: json(), value: nullable(json()) });
const traceId = (n) => String(n).padStart(32, '0');
const traced = (n, key, timestamp = 1000) => ({
  ...{ key, value: n, timestamp },
  headers: [['traceparent', Buffer.from(`00-${traceId(n)}-${'1'.repeat(16)}-01`)]],
});
const spans = (name?) => exporter.getFinishedSpans().filter((span) => name === undefined || span.name === name);
const linksOf = ({ links }) => links.map(({ context }) => Number(context.traceId));

async function start(define, options = {}) {
  const app = await testApp(
    defineTopology('t', (builder) => define(builder).to(out)),
    { partitions: 3, ...options },
  );
  onTestFinished(() => app.stop());
  return app;
}

/** The names of the spans that lead to a record, from the first on. */
function ancestryOf({ headers }) {
  const names = [];
  let [, , id] = String(Buffer.from(headers.find(([name]) => name === 'traceparent')[1])).split('-');
  for (let span; (span = spans().find((one) => one.spanContext().spanId === id)); id = span.parentSpanContext?.spanId)
    names.unshift(span.name);
  return [id, ...names];
}

test("a trace goes on through a repartition, into each record's own call, and out", async () => {
  const app = await start((builder) =>
    builder
      .stream(left)
      .selectKey(() => 'all')
      .repartition({ name: 'moved' })
      .mapAsync(async (n) => (await sleep(n % 5), [n, trace.getActiveSpan()?.spanContext().traceId ?? null]), {
        name: 'call',
        concurrency: 8,
      }),
  );
  await app.send(
    left,
    Array.from({ length: 40 }, (_, i) => (i % 2 ? traced(i, `k${i}`) : { key: `k${i}`, value: i, timestamp: 1000 })),
  );
  const records = await app.read(out);
  expect(records).toHaveLength(40);
  for (const record of records) {
    const [n, active] = record.value;
    expect(active).toBe(n % 2 ? traceId(n) : null);
    if (n % 2 === 0) expect(record.headers).toEqual([]);
    else
      expect(ancestryOf(record)).toEqual([
        '1'.repeat(16),
        'process left',
        'send t-moved-repartition',
        'process t-moved-repartition',
        'send out',
      ]);
  }
  expect([spans().length, spans('call').length, spans('send out')[0].kind]).toEqual([100, 20, SpanKind.PRODUCER]);
  expect(spans('process left')[0]).toMatchObject({
    kind: SpanKind.CONSUMER,
    attributes: {
      ...{ 'messaging.system': 'kafka', 'messaging.operation.type': 'process', 'messaging.destination.name': 'left' },
      ...{ 'messaging.consumer.group.name': 't', 'messaging.kafka.offset': expect.any(Number) },
    },
  });
});

test('a window that closes links to its own records, up to the limit', async () => {
  const app = await start((builder) =>
    builder
      .stream(left)
      .groupBy(() => 'all')
      .windowedBy(tumbling(100))
      .count({ name: 'n', emit: 'close' }),
  );
  const many = Array.from({ length: 40 }, (_, i) => traced(10 + i, 'a', 100 + i));
  await app.send(left, [traced(1, 'a', 0), traced(2, 'b', 99), ...many]);
  await app.finish();
  expect(spans('n').map(linksOf)).toEqual([[1, 2], many.slice(-32).map(({ value }) => value)]);
  expect((await app.read(out)).map((record) => ancestryOf(record).slice(1))).toEqual(Array(2).fill(['n', 'send out']));
});

const pair = (a, b) => [a, b];
const table = (builder, from) => builder.table(from, { name: from.name });
test.each([
  ['streams', (b) => b.stream(left).join(b.stream(right), pair, { name: 'j', before: 10, after: 10 }), [2, 4]],
  ['a stream and a table', (b) => b.stream(left).join(table(b, right), pair, { name: 'j' }), [2]],
  ['tables', (b) => table(b, left).join(table(b, right), pair, { name: 'j' }), [4, 2]],
  ['a foreign key', (b) => table(b, left).join(table(b, right), pair, { name: 'j', foreignKey: () => 'a' }), [4]],
])('a join of %s links to its sources', async (_, define, links) => {
  const app = await start(define);
  await app.send(right, [traced(1, 'a', 100), traced(2, 'a'), traced(3, 'b')]);
  await app.send(left, [traced(4, 'a', 1005)]);
  expect(spans('j').map((span) => [...new Set(linksOf(span))].sort())).toEqual([links.sort()]);
});

test('a regrouped table keeps its totals, and a failure marks the span without its message', async () => {
  const check = (n) => (n === 13 ? Promise.reject.no.such : n);
  const app = await start(
    (builder) =>
      table(builder, left)
        .mapValues(check)
        .groupBy((n) => String(n % 2))
        .count({ name: 'n' }),
    { onError: 'skip' },
  );
  await app.send(left, [traced(1, 'a'), traced(2, 'a'), traced(13, 'b')]);
  expect(Object.fromEntries((await app.read(out)).map(({ key, value }) => [key, value]))).toEqual({ 0: 1, 1: 0 });
  const failed = spans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
  expect(failed).toMatchObject([
    { name: 'process left', events: [], attributes: { 'error.type': 'WEIR_PROCESSING_FAILED' } },
  ]);
});

test('a call that fails marks its own span', async () => {
  const app = await start(
    (builder) => builder.stream(left).mapAsync(() => Promise.reject(new Error('down')), { name: 'call' }),
    { onError: 'skip' },
  );
  await app.send(left, [traced(1, 'a')]);
  expect(spans('call').map(({ status }) => status)).toEqual([{ code: SpanStatusCode.ERROR }]);
});
