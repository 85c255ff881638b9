import { createHash } from 'node:crypto';
import { quote, WeirError } from '../../core/errors.js';
import { readInt64, writeInt64 } from '../../log/batch/layout.js';
import type { Committed, OffsetCommit } from '../../log/log.js';
import type { TaskSpec } from '../deployment/deployment.js';
import type { PassSpec } from '../deployment/passes.js';
import type { Release } from './released.js';

// Kafka Streams' metadata, version 2: that byte, the partition's time, and a map from text to int64 that operators may
// use. weir's fields are entries of that map. No store's name has a colon, so none of Java's entries can be one of ours.

/** What a task commits beside each of its offsets. */
export interface TaskNote {
  /** The process that committed. */
  readonly owner: number;
  /** Counts the task's commits. */
  readonly serial: number;
  /** Whether work that the committed input set off, such as closing windows, was still to do. */
  readonly busy: boolean;
  /** Where each changelog partition ends, by `endKey`. */
  readonly ends: ReadonlyMap<string, number>;
  /**
   * By `sentKey`: where this very transaction's records end, in the task's changelogs and in one other partition. They tie
   * the offsets to those records, should a broker commit only one of the two.
   */
  readonly sent?: ReadonlyMap<string, number>;
  /** By `markKey`. */
  readonly marks: ReadonlyMap<string, number>;
  readonly times: TaskTimes;
}

const TASK_TIMES = ['now', 'order', 'due', 'overtaking', 'drift', 'complete', 'final'] as const;

/** What `TaskTime` and the `CutPoller` keep. Version 1 has none of them. */
export type TaskTimes = { readonly [Name in (typeof TASK_TIMES)[number]]?: number };

/** What belongs to one input partition. Only `time` is there unless this version committed the offset. */
export interface InputProgress {
  /** The highest timestamp that has moved the partition's time, or -1. */
  readonly time: number;
  /** The lowest order, and the lowest timestamp unless it is late, that the rest of it can have. */
  readonly next?: number;
  readonly watermark?: number;
  /** The records above the offset that are done too. */
  readonly released?: readonly Release[];
  /** The offsets of the records that a rescale has carried over for it. They go before its own. */
  readonly carried?: { readonly from: number; readonly end: number };
  /** Of a transactional sink: the position that it was last known to have. */
  readonly delivered?: number;
  /** Its topic is kept from this position on. */
  readonly kept?: number;
  /** The next such position, and the time of day at which the sink had it. */
  readonly noted?: number;
  readonly notedAt?: number;
}

export interface OffsetMetadata extends InputProgress {
  /** Undefined unless weir committed this very offset. */
  readonly note: TaskNote | undefined;
  /** The offset only says where reading is to begin. No task has committed yet. */
  readonly isStart?: true;
}

const JAVA_VERSION = 2;
const NOTE_VERSION = 2;
const END = 'weir:e';
const SENT = 'weir:p';
const MARK = 'weir:m';
const START = 'weir:start';
const RELEASE = ['limit', 'order', 'offset'] as const;
/** A broker takes 4,096 characters, and base64 makes four of three bytes. */
const MAX_BYTES = 3072;

/** Goes by the topic's id, so that the end of a changelog that was since recreated is not taken for the new one's. */
export function endKey(changelogId: string): string {
  return END + digest(changelogId);
}

export function sentKey(topicId: string, partition: number): string {
  return SENT + digest(`${partition} ${topicId}`);
}

/** Where the latest of these commits that names a changelog partition says that it ends. */
export function lastEnd(offsets: readonly OffsetCommit[], changelogId: string, partition: number): number | undefined {
  const key = endKey(changelogId);
  const ends = offsets.flatMap((one) =>
    one.partition === partition ? (decodeMetadata(one).note?.ends.get(key) ?? []) : [],
  );
  return ends.length === 0 ? undefined : Math.max(...ends);
}

/** Whether Kafka Streams ran last. A partition with no new input keeps its commit for ever, so one of weir's ends that. */
export function areJavas(offsets: readonly OffsetCommit[]): boolean {
  const all = offsets.map(decodeMetadata);
  return all.some(({ time }) => time >= 0) && all.every(({ note }) => note === undefined);
}

export function markKey(node: string, name: string): string {
  return MARK + digest(`${node}\n${name}`);
}

/** Of the mark that has the last number for which a task has made a pass. */
export function passKey({ name, kind }: Pick<PassSpec, 'name' | 'kind'>): string {
  return markKey(name, kind);
}

/** How many carried records an input has yet to take. They count as lag, as if they lay before its offset. */
export function carriedLag({ carried }: Pick<InputProgress, 'carried'>): number {
  return carried ? Math.max(0, carried.end - carried.from) : 0;
}

/** Whether a task has work left that its input does not show. */
export function isBusy({ passes }: Pick<TaskSpec, 'passes'>, note: TaskNote | undefined): boolean {
  // An offset that was only set, as by a reset, says that no table has been given what lies before it.
  if (note === undefined) return passes.some(({ kind }) => kind === 'reread');
  return note.busy || passes.some((pass) => (note.marks.get(passKey(pass)) ?? -1) < pass.number);
}

function releaseKey(step: number, field: keyof Release): string {
  return `weir:r${step}${field}`;
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 8);
}

export function encodeMetadata(offset: number, input: InputProgress, note: TaskNote): string {
  const { time, next, watermark, released = [], carried, delivered, kept, noted, notedAt } = input;
  const optional = Object.entries({
    ...note.times,
    next,
    watermark,
    carried: carried?.from,
    'carried-to': carried?.end,
    ...{ delivered, kept, noted, notedAt },
  }).filter(([, value]) => value !== undefined);
  const needed: [string, number][] = [
    ['weir:version', NOTE_VERSION],
    ['weir:offset', offset],
    ['weir:owner', note.owner],
    ['weir:serial', note.serial],
    ['weir:busy', Number(note.busy)],
    ...optional.map(([name, value]): [string, number] => [`weir:${name}`, value!]),
    ...released.flatMap((step, i) => RELEASE.map((field): [string, number] => [releaseKey(i, field), step[field]])),
    ...note.marks,
  ];
  // Without its end, a changelog is restored to the high watermark, which can only be slower.
  const withEnds = [...needed, ...note.ends];
  const entries = [[...withEnds, ...(note.sent ?? [])], withEnds, needed].find((some) => sizeOf(some) <= MAX_BYTES);
  if (entries === undefined) {
    throw new WeirError(
      'WEIR_METADATA_TOO_LARGE',
      `one task's windows and joins keep ${note.marks.size} numbers, more than fit beside its offset. ` +
        'Split it with .repartition({ name }). Those that earlier versions had count too, until "weir reset".',
    );
  }
  return encode(time, entries);
}

export function startMetadata(offset: number): string {
  return encode(-1, [[START, offset]]);
}

function encode(time: number, entries: readonly [string, number][]): string {
  const bytes = Buffer.alloc(sizeOf(entries));
  bytes[0] = JAVA_VERSION;
  writeInt64(bytes, time, 1);
  let at = bytes.writeInt32BE(entries.length, 9);
  for (const [key, value] of entries) {
    at = bytes.writeInt32BE(key.length, at);
    at += bytes.write(key, at, 'latin1');
    writeInt64(bytes, value, at);
    at += 8;
  }
  return bytes.toString('base64');
}

function sizeOf(entries: readonly [string, number][]): number {
  return entries.reduce((size, [key]) => size + 12 + key.length, 13);
}

/** Metadata of any other kind, as a plain consumer or a tool leaves it, says nothing. */
export function decodeMetadata({ offset, metadata }: Committed): OffsetMetadata {
  const bytes = Buffer.from(metadata, 'base64');
  const ours = bytes.length >= 9 && (bytes[0] === 1 || bytes[0] === JAVA_VERSION);
  if (!ours || bytes.toString('base64') !== metadata) return { time: -1, note: undefined };
  const time = readInt64(bytes, 1);
  const entries = readEntries(bytes);
  if (entries.get(START) === offset) return { time: -1, note: undefined, isStart: true };
  const note = noteOf(entries, offset);
  return { time: Number.isSafeInteger(time) ? Math.max(-1, time) : -1, ...(note && inputOf(entries)), note };
}

function inputOf(entries: ReadonlyMap<string, number>): Omit<InputProgress, 'time'> {
  const released: Release[] = [];
  for (let i = 0; entries.has(releaseKey(i, 'limit')); i++) {
    const [limit, order, offset] = RELEASE.map((field) => entries.get(releaseKey(i, field)) ?? -1);
    released.push({ limit: limit!, order: order!, offset: offset! });
  }
  const { carried: from, 'carried-to': end } = named(entries, ['carried', 'carried-to']);
  return {
    ...named(entries, ['next', 'watermark', 'delivered', 'kept', 'noted', 'notedAt']),
    ...(released.length > 0 && { released }),
    ...(end !== undefined && { carried: { from: from!, end } }),
  };
}

function named(entries: ReadonlyMap<string, number>, names: readonly string[]): Record<string, number> {
  const present = names.filter((name) => entries.has(`weir:${name}`));
  return Object.fromEntries(present.map((name) => [name, entries.get(`weir:${name}`)!]));
}

function readEntries(bytes: Buffer): Map<string, number> {
  const entries = new Map<string, number>();
  let at = 13;
  while (at + 12 <= bytes.length) {
    const valueAt = at + 4 + bytes.readUInt32BE(at);
    if (valueAt + 8 > bytes.length) break;
    entries.set(bytes.toString('utf8', at + 4, valueAt), readInt64(bytes, valueAt));
    at = valueAt + 8;
  }
  return at === bytes.length && entries.size === bytes.readInt32BE(9) ? entries : new Map<string, number>();
}

function noteOf(entries: ReadonlyMap<string, number>, offset: number): TaskNote | undefined {
  const version = entries.get('weir:version');
  if (version === undefined) return undefined;
  if (version < 1 || version > NOTE_VERSION) {
    throw new WeirError(
      'WEIR_NEWER_FORMAT',
      `the group's offsets carry weir's metadata in version ${quote(String(version))}, and this release reads up to ` +
        `${NOTE_VERSION}. Upgrade weir-streams.`,
    );
  }
  // Java commits entries that it does not know again, beside offsets that they do not belong to.
  if (entries.get('weir:offset') !== offset) return undefined;
  const under = (prefix: string): Map<string, number> => new Map([...entries].filter(([k]) => k.startsWith(prefix)));
  return {
    owner: entries.get('weir:owner') ?? 0,
    serial: entries.get('weir:serial') ?? 0,
    busy: entries.get('weir:busy') === 1,
    ends: under(END),
    ...(under(SENT).size > 0 && { sent: under(SENT) }),
    marks: under(MARK),
    times: named(entries, TASK_TIMES),
  };
}
