import { existsSync } from 'node:fs';
import { quote } from '../../core/errors.js';
import { mapResult } from '../../core/pending.js';
import { didYouMean } from '../../core/spelling.js';
import type { Graph, Node } from '../../topology/graph.js';
import type { TopicSpec } from '../../topology/node.js';
import { counted } from '../output.js';
import type { WorkDone } from '../progress.js';
import { usage } from '../usage.js';
import { rowReader } from './cells.js';
import { partitionsOfDump, refusingPartitions } from './dumps.js';
import { bareRecord, type FileRecord, type Inlet, inletOf, wholeRecord } from './file-record.js';
import { type FormatFlags, formatOf } from './formats.js';
import { type InputFile, openInput } from './input-file.js';
import { fromKcat, fromKeyedLine, fromLine, isKcat, isText } from './printed.js';
import type { Entry } from './entry.js';

export interface InputFlags extends FormatFlags {
  /** Each is `[TOPIC=]FILE`. */
  readonly input: readonly string[];
}

/** Files that are read one after another. */
export interface Lane {
  readonly files: readonly InputFile[];
  /** Undefined if each record names its own topic. */
  readonly inlet: Inlet | undefined;
  /** Those that its records may go to. */
  readonly inlets: readonly Inlet[];
  /** Whether the files hold whole records, not bare values. */
  readonly whole: boolean;
  /** Throws, or rejects with, the reason why the entry is no record. */
  readonly convert: (entry: Entry) => FileRecord | Promise<FileRecord>;
}

/** The user's topics that a graph reads: those of global tables first, then those of tables, then the streams. */
export function inletsOf({ declared: nodes }: Graph): Inlet[] {
  const globals = nodes.flatMap((node) => node.globals ?? []).map(({ topic }) => topic);
  const read = nodes.flatMap((node) => node.reads ?? []).filter((spec) => !spec.internal);
  const readersOf = (spec: TopicSpec): Node[] => nodes.filter(({ reads }) => reads?.includes(spec));
  return [...new Set([...globals, ...read])]
    .map((spec) => inletOf(spec, readersOf(spec)))
    .sort((a, b) => Number(b.global) - Number(a.global) || Number(b.table) - Number(a.table));
}

/**
 * Opens each `[TOPIC=]FILE`. A topic's files make one lane, in the order given. A file of whole records
 * that is given no topic is a lane of its own, as is each partition of a dump. `renamed` gives the names that topics have on the broker.
 */
export async function openLanes(
  flags: InputFlags,
  inlets: readonly Inlet[],
  renamed: Readonly<Record<string, string>> = {},
): Promise<Lane[]> {
  const { input: args, records: whole = false, inputFormat, keySeparator } = flags;
  if (whole && (inputFormat ?? 'json') !== 'json')
    throw usage(`--records reads JSON, not ${inputFormat}. Give one of the two.`);
  if (keySeparator !== undefined && (keySeparator === '' || whole || (inputFormat ?? 'text') !== 'text')) {
    throw usage(
      '--key-separator takes some text, or "tab". It is for lines, so it does not go with --records, JSON or CSV.',
    );
  }
  if (inlets.length === 0) throw usage('the topology reads no topic, so it takes no --input.');
  const onBroker = new Map(Object.entries(renamed));
  const byName = new Map([
    ...inlets.map((inlet) => [onBroker.get(inlet.spec.name) ?? inlet.spec.name, inlet] as const),
    ...inlets.map((inlet) => [inlet.spec.name, inlet] as const),
  ]);
  const only = inlets.length === 1 ? inlets[0] : undefined;
  const given = args.map((arg) => split(arg, byName));
  if (given.filter(({ path }) => path === '-').length > 1) throw usage('standard input ("-") can be read only once.');

  const opened: { inlet: Inlet | undefined; file: InputFile; isApart: boolean }[] = [];
  for (const { inlet = whole ? undefined : only, path } of given) {
    const open = (options?: { checksum: boolean }): Promise<InputFile> =>
      openInput(path, formatOf(path, flags, inlet !== undefined && isText(inlet.spec.value)), options);
    const file = await open();
    const partitions = file.size === undefined ? [] : await partitionsOfDump(open);
    opened.push(...partitions.map((one) => ({ inlet, file: one, isApart: true })));
    if (partitions.length > 0) continue;
    opened.push({
      inlet,
      file: file.size === undefined ? refusingPartitions(file) : file,
      isApart: inlet === undefined,
    });
    if (inlet !== undefined || whole) continue;
    throw usage(`the topology reads ${namesOf(inlets)}. Say which one ${quote(path)} is for: --input TOPIC=FILE.`);
  }

  const named = (topic: unknown): Inlet => {
    const inlet = topic === undefined ? only : byName.get(topic as string);
    if (inlet) return inlet;
    const problem = typeof topic === 'string' ? `${quote(topic)} is not an input` : 'expected the name of an input';
    throw new Error(
      `field "topic": ${problem}. The topology reads ${namesOf(inlets)}; --input TOPIC=FILE overrides it`,
    );
  };
  const lane = (inlet: Inlet | undefined, files: InputFile[]): Lane => ({
    inlet,
    inlets: inlet ? [inlet] : inlets,
    files,
    whole,
    convert: converter(flags, inlet ? () => inlet : named),
  });
  const filesOf = (inlet: Inlet): InputFile[] =>
    opened.flatMap((one) => (one.inlet === inlet && !one.isApart ? one.file : []));
  return [
    ...inlets.map((inlet) => lane(inlet, filesOf(inlet))),
    ...opened.filter(({ isApart }) => isApart).map(({ inlet, file }) => lane(inlet, [file])),
  ].filter(({ files }) => files.length > 0);
}

function converter(
  { records, inputFormat, keySeparator }: FormatFlags,
  inletFor: (topic?: unknown) => Inlet,
): Lane['convert'] {
  const separator = keySeparator === 'tab' || keySeparator === '\\t' ? '\t' : keySeparator;
  let readRow: ReturnType<typeof rowReader> | undefined;
  return (entry) => {
    if (entry.form === undefined && !isKcat(entry.value))
      return records ? wholeRecord(entry, inletFor) : bareRecord(entry, inletFor());
    const inlet = inletFor(isKcat(entry.value) ? entry.value.topic : undefined);
    if (entry.form === undefined) return wholeRecord(fromKcat(entry, inlet.spec), () => inlet);
    if (entry.form === 'csv')
      return mapResult((readRow ??= rowReader(inlet.spec))(entry), (row) => bareRecord(row, inlet)) as
        FileRecord | Promise<FileRecord>;
    if (separator !== undefined) return wholeRecord(fromKeyedLine(entry, inlet.spec, separator), () => inlet);
    if (inputFormat === 'text' || !entry.text.includes('\t')) return bareRecord(fromLine(entry, inlet.spec), inlet);
    throw new Error(
      'the line has a tab. If a key stands before it, give --key-separator tab, and if not, --input-format text',
    );
  };
}

/** A file's name may hold `=` too, so what comes before one is a topic only if the topology reads such a topic. */
function split(arg: string, inlets: ReadonlyMap<string, Inlet>): { inlet?: Inlet; path: string } {
  const [, topic, path] = /^([\w.-]+)=(.+)$/s.exec(arg) ?? [];
  if (topic === undefined || path === undefined) return { path: arg };
  const [inlet, pathExists] = [inlets.get(topic), path === '-' || existsSync(path)];
  if (inlet && (pathExists || !existsSync(arg))) return { inlet, path };
  if (!pathExists || existsSync(arg)) return { path: arg };
  const known = `It reads ${namesOf([...new Set(inlets.values())])}.`;
  throw usage(`the topology reads no topic ${quote(topic)}.${didYouMean(topic, [...inlets.keys()])} ${known}`);
}

export function progressOf(lanes: readonly Lane[], records: number): WorkDone {
  const files = lanes.flatMap((lane) => lane.files);
  const total = files.reduce((sum, { size = NaN }) => sum + size, 0);
  const done = files.reduce((sum, file) => sum + file.bytesRead(), 0);
  return { label: 'Reading', done, total: total || undefined, note: counted(records, 'record') };
}

function namesOf(inlets: readonly Inlet[]): string {
  return inlets.map(({ spec }) => quote(spec.name)).join(', ');
}
