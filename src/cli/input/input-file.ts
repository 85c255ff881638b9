import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { isWeirError, quote, reasonOf, WeirError } from '../../core/errors.js';
import { gunzip, isCutOff, isGzip } from './gunzip.js';
import { type Entry, Splitter } from './splitter.js';
import { encodingOf, TextReader } from './text.js';

/** A file of records that can be read once. */
export interface InputFile {
  /** As the user wrote it. */
  readonly name: string;
  /** In bytes. A pipe has none. */
  readonly size: number | undefined;
  readonly bytesRead: () => number;
  /** The records, many at a time. */
  readonly entries: AsyncGenerator<Entry[], void>;
  /** Ends a read that is waiting. */
  readonly close: () => void;
}

const HEAD_BYTES = 4;

/** Files that people may take for input, by their first bytes. */
const OTHER_FORMATS: Readonly<Record<string, string>> = {
  '504b0304': 'a zip archive or a spreadsheet',
  '28b52ffd': 'compressed with zstd',
  '425a68': 'compressed with bzip2',
  fd377a58: 'compressed with xz',
  '50415231': 'a Parquet file',
  '4f626a01': 'an Avro file',
  fffe0000: 'UTF-32 text',
  '0000feff': 'UTF-32 text',
};

/** `-` is standard input. It fails at once if the file cannot be read. */
export async function openInput(name: string): Promise<InputFile> {
  const size = name === '-' ? undefined : await sizeOf(name);
  const label = name === '-' ? 'stdin' : name;
  let stream: Readable | undefined;
  let bytesRead = 0;
  async function* chunks(): AsyncGenerator<Buffer, void> {
    if (size !== undefined) await refuseDamagedGzip(name);
    stream = name === '-' ? process.stdin : createReadStream(name);
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      bytesRead += chunk.length;
      yield chunk;
    }
  }
  return {
    name: label,
    size,
    bytesRead: () => bytesRead,
    entries: readEntries(label, chunks()),
    close: () => stream?.destroy(),
  };
}

/** `FILE:LINE`, as editors and terminals link it. */
export function placeIn(file: string, line: number): string {
  return `${/\p{Cc}/u.test(file) ? quote(file) : file}:${line}`;
}

/** The records in a file's bytes. It gives those that came before a failure to read, and then throws. */
export async function* readEntries(name: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Entry[], void> {
  const splitter = new Splitter();
  try {
    let [head, bytes] = await peek(chunks);
    if (isGzip(head)) [head, bytes] = await peek(gunzip(bytes));
    refuseOtherFormat(name, head);
    const reader = new TextReader(encodingOf(head));
    for await (const chunk of bytes) yield splitter.push(reader.read(chunk));
    yield [...splitter.push(reader.end()), ...splitter.end()];
  } catch (error) {
    if (isWeirError(error)) throw error;
    yield splitter.drain();
    throw unreadable(placeIn(name, splitter.line), error);
  }
}

async function peek(chunks: AsyncIterable<Buffer>): Promise<[head: Buffer, all: AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer, void> {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}

function refuseOtherFormat(name: string, head: Buffer): void {
  const magic = head.toString('hex', 0, HEAD_BYTES);
  const format = Object.entries(OTHER_FORMATS).find(([start]) => magic.startsWith(start))?.[1];
  if (format === undefined) return;
  throw new WeirError(
    'WEIR_CANNOT_READ_INPUT',
    `${quote(name)} is ${format}. Give JSON in UTF-8 or UTF-16, plain or gzipped; "--input -" reads it from a pipe.`,
  );
}

/** The checksum comes last, and the records before it could be wrong and still be JSON. Those of a cut file are right. */
async function refuseDamagedGzip(name: string): Promise<void> {
  const file = createReadStream(name);
  try {
    const [head, bytes] = await peek(file);
    if (isGzip(head)) for (const unpacked = gunzip(bytes); !(await unpacked.next()).done;);
  } catch (error) {
    if (!isCutOff(error)) throw unreadable(quote(name), error);
  } finally {
    file.destroy();
  }
}

function unreadable(place: string, cause: unknown): WeirError {
  const reason = isCutOff(cause)
    ? 'the gzip data is cut off. Copy or make the file again'
    : (cause as NodeJS.ErrnoException).syscall === undefined
      ? `the gzip data is damaged (${reasonOf(cause)}). Copy or make the file again`
      : `it cannot be read (${reasonOf(cause)})`;
  return new WeirError('WEIR_CANNOT_READ_INPUT', `${place}: ${reason}.`, { cause });
}

async function sizeOf(name: string): Promise<number | undefined> {
  const refusal = (why: string, cause?: unknown): WeirError =>
    new WeirError('WEIR_CANNOT_READ_INPUT', `the input file ${quote(name)} ${why}.`, { cause });
  const stats = await access(name, constants.R_OK)
    .then(() => stat(name))
    .catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT')
        throw refusal(`cannot be read (${error.code}). Check its path and permissions`, error);
      throw refusal(`does not exist. Check the path: it was looked for at ${quote(resolve(name))}`, error);
    });
  if (stats.isDirectory()) throw refusal('is a folder. Give each file in it with an --input of its own');
  return stats.isFile() ? stats.size : undefined;
}
