import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CompressionTypes, Partitioners } from 'kafkajs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  bytes,
  createApp,
  defineTopology,
  double,
  int32,
  int64,
  nullable,
  session,
  string,
  topic,
  tumbling,
  windowed,
} from 'weir-streams';
import { silentLogger } from '../../src/core/logger.js';
import { COMPRESSIONS } from '../../src/log/batch/codecs.js';
import { ATTRIBUTE, BATCH } from '../../src/log/batch/layout.js';
import { kafkaLog } from '../../src/log/kafka/kafka-log.js';
import { startProxy } from '../faults/proxy.js';
import { brokers, javaClasspath, lacks, uniqueName } from './broker.js';
import { errorOf, openOn, stockClient } from './kafka-fixture.js';

const stateDir = mkdtempSync(join(tmpdir(), 'weir-wire-'));
afterAll(() => rmSync(stateDir, { recursive: true }));

function copier(from, to, options = {}) {
  const raw = (name) => topic(name, { key: nullable(bytes()), value: nullable(bytes()) });
  const topology = defineTopology(uniqueName('copy'), (builder) => builder.stream(raw(from)).to(raw(to)));
  return createApp(topology, { brokers: brokers(), stateDir, logger: silentLogger, ...options });
}

describe.skipIf(lacks('java'))('between Java and weir', () => {
  const prefix = uniqueName('wire');
  const nameOf = (...parts) => [prefix, ...parts].join('-');
  const codecsSent = new Map();
  let serdeCases, readByJava;

  beforeAll(async () => {
    const classpath = await javaClasspath(fileURLToPath(new URL('./wire', import.meta.url)));
    const java = async (verb, args) => {
      const line = [
        '-XX:TieredStopAtLevel=1',
        '-XX:+UseSerialGC',
        '-cp',
        classpath,
        'Wire',
        verb,
        brokers().join(),
        ...args,
      ];
      return (await promisify(execFile)('java', line, { maxBuffer: 1 << 26 })).stdout.trim().split('\n');
    };
    const log = kafkaLog({ brokers: brokers(), clientId: 'wire', logger: silentLogger });
    const config = { 'retention.ms': '-1' };
    await log.createTopics([
      ...COMPRESSIONS.map((codec) => ({ name: nameOf(codec), partitions: 2, config })),
      ...[...COMPRESSIONS, 'appended'].map((codec) => ({ name: nameOf(codec, 'out'), partitions: 7, config })),
      { name: nameOf('reference'), partitions: 7, config },
      { name: nameOf('appended'), partitions: 7, config: { 'message.timestamp.type': 'LogAppendTime' } },
    ]);
    await log.close();
    const inputs = [...COMPRESSIONS.map((codec) => [codec, codec]), ['none', 'reference'], ['gzip', 'appended']];
    serdeCases = await java(
      'write',
      inputs.map(([codec, name]) => `${codec}=${nameOf(name)}`),
    );

    for (const name of [...COMPRESSIONS, 'appended']) {
      const proxy = await startProxy(brokers());
      const output = nameOf(name, 'out');
      codecsSent.set(name, new Set());
      void proxy.loseAnswer('Produce', (request) => {
        // With its length in front, since the manifest's JSON names the topic too.
        const field = String.fromCharCode(0, output.length) + output;
        const at = request.indexOf(field);
        // After the topic come the count of partitions, the first one's number and its batch's size.
        if (at >= 0)
          codecsSent.get(name).add(request.readInt16BE(at + field.length + 12 + BATCH.attributes) & ATTRIBUTE.codec);
        return false;
      });
      const app = copier(nameOf(name), output, {
        brokers: proxy.brokers,
        compression: name === 'appended' ? 'none' : name,
      });
      await app.start();
      await app.caughtUp();
      await app.stop();
      await proxy.close();
    }
    const lines = await java('read', [
      nameOf('reference'),
      nameOf('appended'),
      ...[...codecsSent.keys()].map((name) => nameOf(name, 'out')),
    ]);
    readByJava = (...parts) =>
      lines.flatMap((line) => (line.startsWith(`${nameOf(...parts)} `) ? line.slice(line.indexOf(' ')) : [])).sort();
  }, 400_000);

  test.each(COMPRESSIONS)('partitions, keys, values, times and headers survive %s in both directions', (codec) => {
    expect(readByJava('reference')).toHaveLength(300);
    expect(readByJava(codec, 'out')).toEqual(readByJava('reference'));
    expect(codecsSent.get(codec)).toContain(COMPRESSIONS.indexOf(codec));
  });

  test("a record's log-append time becomes its time", () => {
    expect(readByJava('appended')).not.toEqual(readByJava('reference'));
    expect(readByJava('appended', 'out')).toEqual(readByJava('appended'));
  });

  test("numeric and windowed serdes have Java's bytes", () => {
    const window = (length) => (text) => ({ key: 'k', start: Number(text), end: Number(text) + length });
    const serdes = {
      int32: [int32(), Number],
      int64: [int64(), BigInt],
      double: [double(), Number],
      window: [windowed(string(), tumbling('1m', { grace: 0 })), window(60_000)],
      session: [windowed(string(), session('1m', { grace: 0 })), window(5)],
    };
    expect(serdeCases).toHaveLength(23);
    for (const [name, text, hex] of serdeCases.map((line) => line.split(' '))) {
      const [serde, parse] = serdes[name];
      expect(Buffer.from(serde.serialize(parse(text))).toString('hex')).toBe(hex);
      expect(serde.deserialize(Buffer.from(hex, 'hex'))).toEqual(parse(text));
    }
  });
});

test('a batch that unpacks past the limit stops the application, which names it', async () => {
  const [input, output] = [await openOn(brokers()), await openOn(brokers())];
  await input.send(await input.writer(), 'before');
  const producer = stockClient(brokers()).producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  const messages = Array(130).fill({ value: Buffer.alloc(1 << 19) });
  await producer.send({ topic: input.topic, compression: CompressionTypes.GZIP, messages });
  await producer.disconnect();

  const app = copier(input.topic, output.topic, { onError: 'skip' });
  expect((await errorOf(app.start().then(() => app.done))).message).toContain(
    `WEIR_BATCH_TOO_LARGE: the record batch at offset 1 of "${input.topic}", partition 0, unpacks to more than 64 MB`,
  );
});

test('a value past the limit is a bad record, and one at the limit is read', async () => {
  const LIMIT = 32 * 1024 * 1024;
  const input = await openOn(brokers(), {}, { compression: 'lz4' });
  const output = await openOn(brokers());
  const writer = await input.writer();
  for (const length of [LIMIT, LIMIT + 1, 1]) await input.send(writer, Buffer.alloc(length));
  const sizes = defineTopology(uniqueName('sizes'), (builder) =>
    builder
      .stream(topic(input.topic, { key: string(), value: bytes() }))
      .mapValues(({ length }) => String(length))
      .to(topic(output.topic, { key: string(), value: string() })),
  );
  const options = { brokers: brokers(), stateDir, logger: silentLogger };

  const failing = createApp(sizes, options);
  expect((await errorOf(failing.start().then(() => failing.done))).message).toMatch(
    new RegExp(`^WEIR_RECORD_TOO_LARGE: .*"${input.topic}" partition 0 offset 1.*${LIMIT + 1} bytes.* up to 32 MB`),
  );
  const skipping = createApp(sizes, { ...options, onError: 'skip' });
  await skipping.start();
  await skipping.caughtUp();
  await skipping.stop();
  const records = await output.read(0, await output.offset('end'));
  expect(records.map((record) => Number(record.split(':')[1]))).toEqual([LIMIT, 1]);
});
