import { prepareSerdes } from '../admin/topics/prepare-topics.js';
import { unknownTopics } from '../admin/topics/required-topics.js';
import { whole } from '../app/readers.js';
import { sleep } from '../core/clock.js';
import { quote, reasonOf } from '../core/errors.js';
import type { RawRecord } from '../core/record.js';
import { RecordCursor } from '../log/batch/record-cursor.js';
import type { Log, Partition } from '../log/log.js';
import { partitionsOf } from '../log/partitions.js';
import { readRange } from '../log/read-range.js';
import { recordDecoder } from '../operators/decode.js';
import { isNeverSkipped } from '../runtime/bad-record.js';
import { topicName } from '../runtime/deployment/naming.js';
import { bytes } from '../serde/binary.js';
import { type JsonForm, jsonFormOf, toJson } from '../serde/json-form.js';
import { onOneLine } from '../serde/json-text.js';
import type { TopicSpec } from '../topology/node.js';
import { usersTopics } from '../topology/plan.js';
import { keySerdeOf } from '../topology/topic.js';
import { type Invocation, type Target, withCluster } from './invocation.js';
import { printLines } from './output.js';
import { targetOf } from './reset.js';
import { usage } from './usage.js';

export interface TailFlags {
  readonly subject: string;
  readonly from: string;
  readonly follow?: boolean;
  readonly limit?: string;
}

interface Line {
  /** Undefined if the record cannot be read. */
  readonly eventTime: number | undefined;
  readonly text: string;
}

interface Tailed extends Partition {
  readonly lineOf: (record: RawRecord) => Promise<Line>;
}

/** For all partitions together. */
const READ_BYTES = 16 * 1024 * 1024;
const FOLLOW_MS = 200;

/** `weir tail`: a topic's committed records, in the order of event time, so that a run from the file finds none late. */
export function tail(invocation: Invocation<TailFlags>): Promise<void> {
  const { flags, print } = invocation;
  const from = targetOf(flags.from, Date.now(), '--from');
  let left = flags.limit === undefined ? Infinity : whole(1, Number.MAX_SAFE_INTEGER)(flags.limit, '--limit');
  return withCluster(invocation, async (target) => {
    const { log, clock } = target;
    const partitions = await partitionsNamed(flags.subject, target);
    let starts = await log.listOffsets(partitions, from === 'end' ? 'stable' : from);
    async function* upTo(ends: readonly number[]): AsyncGenerator<string> {
      const maxBytes = Math.min(2 ** 20, Math.ceil(READ_BYTES / partitions.length));
      for await (const text of oldestFirst(
        partitions.map((one, i) => linesOf(log, one, starts[i]!, ends[i]!, maxBytes)),
      )) {
        yield text;
        if (--left === 0) return;
      }
    }
    for (;;) {
      const ends = await log.listOffsets(partitions, 'stable');
      if (!(await printLines(upTo(ends), print)) || left === 0 || !flags.follow) return;
      starts = starts.map((start, i) => Math.max(start, ends[i]!));
      await sleep(clock, FOLLOW_MS);
    }
  });
}

async function partitionsNamed(name: string, { plan, log, settings, logger }: Target): Promise<Tailed[]> {
  const known = usersTopics(plan).filter((spec) =>
    [spec.name, topicName(spec, settings), spec.matches?.name].includes(name),
  );
  const specs = known.length > 0 ? known : [{ name, value: bytes() } as TopicSpec];
  const partitions: Tailed[] = [];
  for (const spec of specs) {
    const topic = topicName(spec, settings);
    const [info] = await log.describeTopics([topic]);
    if (info === undefined && known.length === 0) {
      const own = usersTopics(plan).map((one) => quote(one.name));
      throw usage(`there is no topic ${quote(name)}. The topology has ${own.join(', ')}.`);
    }
    if (info === undefined) throw unknownTopics([topic], { creates: false });
    await prepareSerdes(spec, topic, { logger, writes: false });
    partitions.push(...partitionsOf(info).map((at) => ({ ...at, lineOf: linePrinter(spec, at) })));
  }
  return partitions;
}

/** A record that the topology would refuse is printed as its bytes, so that a run from the file refuses it too. */
function linePrinter(spec: TopicSpec, at: Partition): Tailed['lineOf'] {
  const decode = recordDecoder(spec);
  const [keys, values, raw] = [keySerdeOf(spec), spec.value, bytes() as TopicSpec['value']].map(jsonFormOf);
  const topic = JSON.stringify((spec.matches ?? spec).name);
  return async (record) => {
    const { buffer, keyStart, keyEnd, valueStart, valueEnd, timestamp, offset, headers } = record;
    const part = async (form: JsonForm, start: number, end: number): Promise<string> =>
      start < 0 ? 'null' : onOneLine((await form.print(buffer, start, end)).trim());
    const textOf = async (key: JsonForm, value: JsonForm, more: object): Promise<string> => {
      const parts = `"key":${await part(key, keyStart, keyEnd)},"value":${await part(value, valueStart, valueEnd)}`;
      const place = { partition: at.partition, offset };
      const rest = {
        timestamp: timestamp < 0 ? null : timestamp,
        ...(headers.length > 0 && { headers }),
        ...place,
        ...more,
      };
      return `{"topic":${topic},${parts},${toJson(rest).slice(1)}\n`;
    };
    try {
      const { timestamp: eventTime } = await decode(record, { ...at, offset });
      return { eventTime, text: await textOf(keys!, values!, {}) };
    } catch (error) {
      if (isNeverSkipped(error)) throw error;
      return { eventTime: undefined, text: await textOf(raw!, raw!, { raw: true, error: reasonOf(error) }) };
    }
  };
}

async function* linesOf(
  log: Log,
  tailed: Tailed,
  offset: number,
  end: number,
  maxBytes: number,
): AsyncGenerator<Line, void> {
  for await (const { batches, from } of readRange(log, { ...tailed, offset }, end, { maxBytes, waitMs: 100 })) {
    for (const cursor = new RecordCursor(batches, from); cursor.next() && cursor.offset < end;)
      yield tailed.lineOf(cursor);
  }
}

/** Each partition keeps its order. */
async function* oldestFirst(partitions: readonly AsyncGenerator<Line, void>[]): AsyncGenerator<string> {
  const heads = await Promise.all(partitions.map(async (lines) => ({ lines, line: (await lines.next()).value })));
  const timeOf = ({ line }: (typeof heads)[number]): number => (line ? (line.eventTime ?? -Infinity) : Infinity);
  for (;;) {
    const oldest = heads.reduce((a, b) => (timeOf(b) < timeOf(a) ? b : a));
    if (!oldest.line) return;
    yield oldest.line.text;
    oldest.line = (await oldest.lines.next()).value;
  }
}
