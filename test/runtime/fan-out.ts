import { expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, keyValueStore, string, topic } from 'weir-streams';
import { testApp } from 'weir-streams/testing';

export const [input, other, output] = ['in', 'other', 'out'].map((name) =>
  topic(name, { key: string(), value: json() }),
);
export const rows = keyValueStore('rows', { key: string(), value: string() });
export const KB = 'x'.repeat(1000);

export function* pieces(count: number, make: (i: number) => unknown = (i) => KB + i) {
  for (let i = 0; i < count; i++) yield make(i);
}

export const outputs = (count: number) => pieces(count, (i) => ({ key: 'k', value: KB + i }));

export async function launch(define, options = {}) {
  const topology = defineTopology('fan-out', (builder) => void define(builder.stream(input), builder)?.to(output));
  const app = await testApp(topology, options);
  onTestFinished(() => app.stop());
  const send = (to, ...records) =>
    app.send(
      to,
      records.map(([key, value, timestamp = 0]) => ({ key, value, timestamp })),
    );
  const failures = () => app.status.nodes.reduce((sum, { failed }) => sum + failed, 0);
  return { app, send, failures };
}

/** Each gives as many outputs as its record says. */
export function refusals(cases: [string, (stream) => unknown][], optionsOf: () => object): void {
  it.each(cases)('from %s are refused as a bad record, and the rest goes on', async (_, define) => {
    const warnings = [];
    const logger = { debug() {}, info() {}, error() {}, warn: ({ code, reason }) => warnings.push(code ?? reason) };
    const { app, send } = await launch(define, { onError: 'skip', logger, ...optionsOf() });
    await send(input, ['k', 2], ['k', 1_000_000], ['k', 3]);
    expect([(await app.read(output)).length, warnings]).toEqual([5, ['WEIR_TOO_MANY_OUTPUTS']]);
  });
}

export const COMMON: Parameters<typeof refusals>[0] = [
  ['a generator', (stream) => stream.flatMapValues((count) => pieces(count))],
  ['an endless generator', (stream) => stream.flatMap((count) => outputs(count > 9 ? Infinity : count))],
  [
    'an asynchronous generator',
    (stream) =>
      stream.transform(() => ({
        async *transform({ value }) {
          yield* outputs(value);
        },
      })),
  ],
];
