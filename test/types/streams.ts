// Compiled, never run. Each @ts-expect-error says, after a colon, what the compiler's message must contain.
import { expectTypeOf } from 'vitest';
import {
  defineTopology,
  int32,
  json,
  keyValueStore,
  nullable,
  string,
  topic,
  type Builder,
  type TransformerContext,
  type RouteHandler,
  type NotPromise,
  type Outputs,
  type Stream,
  type StreamRecord,
  type Topology,
  type Transformer,
} from 'weir-streams';
import { z } from 'zod';

declare const builder: Builder;

const Event = z.union([z.object({ type: z.literal('a'), n: z.number() }), z.object({ type: z.literal('b') })]);
type Event = z.infer<typeof Event>;
const events = builder.stream(topic('events', { key: string(), value: json(Event), keyOf: (event) => event.type }));
const texts = topic('texts', { key: string(), value: string() });
const maybeTexts = topic('maybe', { key: nullable(string()), value: nullable(string()), timestamp: (v) => v.length });
const numbers = topic('numbers', { key: string(), value: int32() });
const store = keyValueStore('store', { key: string(), value: json<{ n: number }>() });
const text = builder.stream([texts, texts]);

expectTypeOf(events).toEqualTypeOf<Stream<string, Event>>();
expectTypeOf(builder.stream(topic('raw', { value: json() }))).toEqualTypeOf<Stream<Buffer | null, unknown>>();
expectTypeOf(builder.stream(maybeTexts).filter((v) => v !== null)).toEqualTypeOf<Stream<string | null, string>>();
expectTypeOf(text.map((v, k) => ({ key: v.length, value: [k] }))).toEqualTypeOf<Stream<number, string[]>>();
expectTypeOf(text.mapValues((v) => (v ? v.length : null))).toEqualTypeOf<Stream<string, number | null>>();
expectTypeOf(text.mapValues((v) => v === '')).toEqualTypeOf<Stream<string, boolean>>();
expectTypeOf(text.flatMapValues((v) => v.split(' '))).toEqualTypeOf<Stream<string, string>>();
expectTypeOf(text.selectKey((_, __, { timestamp }) => timestamp, { key: int32() })).toEqualTypeOf<
  Stream<number, string>
>();
expectTypeOf(text.merge(builder.stream(numbers))).toEqualTypeOf<Stream<string, string | number>>();

const arms = events.branch({ a: (event) => event.type === 'a', long: (_, key) => key.length > 9 });
arms.a.mapValues((event) => event.n).to(numbers);
expectTypeOf(arms.rest).toEqualTypeOf<Stream<string, Event>>();

text.to(maybeTexts);
text.to([texts, maybeTexts], (value) => (value ? texts : maybeTexts));
text.peek((value) => console.log(value)).forEach(async (value) => value);
text.mapValues((value) => JSON.parse(value)).to(numbers);

export function lengths<K, V extends { length: number }>(stream: Stream<K, V>): Stream<K, number> {
  return stream.mapValues((value) => value.length);
}

export function mapped<K, V, R>(stream: Stream<K, V>, change: (value: V) => NotPromise<R>): Stream<K, { result: R }> {
  return stream.mapValues(change).mapValues((result) => ({ result }));
}

// Text that is written in a field needs no `as const`.
const alerts = topic('alerts', { key: string(), value: json(z.object({ level: z.enum(['low', 'high']) })) });
text.mapValues((value) => ({ level: value ? 'high' : 'low' })).to(alerts);
text
  .mapValues((value) => (value ? { type: 'a', n: 1 } : { type: 'b' }))
  .to(topic('events', { key: string(), value: json(Event) }));
text.map((_, key) => ({ key, value: { level: 'low' } })).to(alerts);
text.flatMapValues(() => [{ level: 'low' }, { level: 'high' }]).to(alerts);
text.mapAsync(async () => ({ level: 'low' })).to(alerts);
expectTypeOf(text.mapValues(() => ({ state: 'PAID' }))).toEqualTypeOf<Stream<string, { state: 'PAID' }>>();
text.join(builder.table(numbers, { name: 'numbers' }), () => ({ level: 'low' })).to(alerts);
text
  .transformValues(() => ({
    transform: () => ({ value: { level: 'high' } }),
    onTimer: () => ({ value: { level: 'low' } }),
  }))
  .to(alerts);
expectTypeOf(text.mapValues(() => ({ n: 1, tags: ['a'] }))).toEqualTypeOf<
  Stream<string, { n: number; tags: string[] }>
>();
expectTypeOf(text.mapValues((value): unknown => value)).toEqualTypeOf<Stream<string, unknown>>();

export const wider: Stream<string | null, { type: string }> = events;
text.mapValues((value) => (value ? 'some' : null), { value: string() });

class Measure implements Transformer<string, string, string, number> {
  transform({ key, value }: StreamRecord<string, string>, context: TransformerContext): Outputs<string, number> {
    context.store(store).update(key, (old) => ({ n: (old?.n ?? 0) + 1 }));
    return { key, value: value.length };
  }
}

type Measured = Stream<string, number>;
expectTypeOf(text.transform(() => new Measure(), { stores: [store] })).toEqualTypeOf<Measured>();
expectTypeOf(text.transform(() => ({ transform: ({ key }) => [{ key, value: 1 }] }))).toEqualTypeOf<Measured>();
expectTypeOf(
  text.transformValues(() => ({ transform: ({ value }) => (value ? { value: 1 } : undefined) })),
).toEqualTypeOf<Measured>();
expectTypeOf(
  text.transformValues(() => ({ transform: async ({ value }) => ({ value: value.length }) })),
).toEqualTypeOf<Measured>();
const generated = text.transform(() => ({
  *transform({ key }) {
    yield { key, value: 1 };
  },
  async *onTick(_, context) {
    for await (const [key, { n }] of context.store(store).entries()) yield { key, value: n };
  },
}));
expectTypeOf(generated).toEqualTypeOf<Measured>();

const measure: RouteHandler<string, string, string, number> = { accepts: (v) => v !== '', handle: lengths };
expectTypeOf(
  text.route([measure, { accepts: (v) => v === '', handle: (s) => s.mapValues(Number) }]),
).toEqualTypeOf<Measured>();
expectTypeOf(defineTopology('t', (_, deps: { url: string }) => deps)).toEqualTypeOf<Topology<{ url: string }>>();

// @ts-expect-error: 'string' is not assignable to type 'number'
text.to(numbers);
// @ts-expect-error: 'null' is not assignable to type 'string'
builder.stream(maybeTexts).to(texts);
// @ts-expect-error: 'number' is not assignable to type 'string'
text.selectKey(Number).to(texts);
// @ts-expect-error: not assignable
text.to([texts, numbers], () => texts);
// @ts-expect-error: not assignable
builder.stream([texts, numbers]);
// @ts-expect-error: '() => Transformer<string, string
text.transform(new Measure());
// @ts-expect-error: is not assignable to type 'string'
events.transform(() => new Measure());
// @ts-expect-error: not assignable
text.transformValues(() => ({ transform: ({ value }) => value.length }));
// @ts-expect-error: only mapAsync, forEach and transformers may wait
text.mapValues(async (value) => value);
// @ts-expect-error: only mapAsync, forEach and transformers may wait
text.selectKey(async (value) => value);
// @ts-expect-error: only mapAsync, forEach and transformers may wait
text.peek(async () => undefined);
// @ts-expect-error: 'Promise<boolean>' is not assignable to type 'boolean'
text.filter(async () => true);
// @ts-expect-error: Promise
text.map(async (value, key) => ({ key, value }));
// @ts-expect-error: 'string' is not assignable
text.flatMapValues((value) => value);
// @ts-expect-error: not assignable
export const narrower: Stream<string, { type: 'a' }> = events;
// @ts-expect-error: Serde<number>
text.mapValues((value) => value, { value: int32() });
// @ts-expect-error: 'name' is missing
text.repartition({ partitions: 3 });
// @ts-expect-error: Property 'n' does not exist
arms.long.mapValues((event) => event.n);
// @ts-expect-error: 'number' is not assignable to type 'string'
topic('t', { key: string(), value: int32(), keyOf: (value) => value });
// @ts-expect-error: 'string' is not assignable to type 'number'
export const wrongValue = (context: TransformerContext) => context.store(store).put('a', { n: '1' });
