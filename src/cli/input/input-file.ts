import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import isGzip from 'is-gzip';
import { isWeirError, quote, reasonOf, WeirError } from '../../core/errors.js';
import type { Entry, EntryCutter } from './entry.js';
import type { PickFormat } from './formats.js';
import { Splitter } from './splitter.js';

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

/** As many as the longest signature has. */
const HEAD_BYTES = 3;

/** `-` is standard input. It fails at once if the file cannot be read. A look at a file needs no `checksum` first. */
export async function openInput(name: string, pickFormat?: PickFormat, { checksum = true } = {}): Promise<InputFile> {
  const size = name === '-' ? undefined : await sizeOf(name);
  const label = name === '-' ? 'stdin' : name;
  let stream: Readable | undefined;
  let bytesRead = 0;
  async function* chunks(): AsyncGenerator<Buffer, void> {
    if (size !== undefined && checksum) await refuseDamagedGzip(name);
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
    entries: readEntries(label, chunks(), pickFormat),
    close: () => stream?.destroy(),
  };
}

/** `FILE:LINE`, as editors and terminals link it. */
export function placeIn(file: string, line: number): string {
  return `${/\p{Cc}/u.test(file) ? quote(file) : file}:${line}`;
}

/** The records in a file's bytes. It gives those that came before a failure to read, and then throws. */
export async function* readEntries(
  name: string,
  chunks: AsyncIterable<Buffer>,
  pickFormat: PickFormat = () => 'json',
): AsyncGenerator<Entry[], void> {
  let cutter: EntryCutter = new Splitter();
  try {
    let [head, bytes] = await peek(chunks);
    if (isGzip(head)) [head, bytes] = await peek(gunzip(bytes));
    const encoding = getBOMEncoding(head) ?? 'utf-8';
    const opening = new TextDecoder(encoding).decode(head, { stream: true });
    const format = pickFormat(opening);
    if (format !== 'json') {
      const { csvCutter, lineCutter } = await import('./rows.js');
      cutter = format === 'csv' ? csvCutter(opening) : lineCutter();
    }
    for await (const chunk of encoding === 'utf-8' ? bytes : asUtf8(bytes, encoding)) yield cutter.push(chunk);
    yield cutter.end();
  } catch (error) {
    throw isWeirError(error) ? error : unreadable(placeIn(name, cutter.line), error);
  }
}

/** zlib stops in silence at zeros after the gzip data, so what follows those is looked at here: a test shows the loss. */
async function* gunzip(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const stream = createGunzip({ chunkSize: 64 * 1024 });
  const source = packed[Symbol.asyncIterator]();
  let [read, dataEnd] = [0, 0];
  const next = async (): Promise<IteratorResult<Buffer>> => {
    const step = await source.next();
    const last = step.done ? -1 : step.value.findLastIndex((byte) => byte !== 0);
    if (last >= 0) dataEnd = read + last + 1;
    read += step.done ? 0 : step.value.length;
    return step;
  };
  try {
    yield* pipeline({ [Symbol.asyncIterator]: () => ({ next }) }, stream, () => undefined) as AsyncIterable<Buffer>;
    while (!(await next()).done);
    if (dataEnd > stream.bytesWritten) throw new Error('other data follows the end of its gzip data');
  } finally {
    void source.return?.();
  }
}

/** It decodes a line at a time, so that the lines before a flaw are given and the error names the right one. */
async function* asUtf8(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer, void> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) {
    let text = '';
    try {
      for (let at = 0, end; at < chunk.length; at = end) {
        end = (chunk.indexOf(0x0a, at) + 1 || chunk.length) + 1;
        text += decoder.decode(chunk.subarray(at, end), { stream: true });
      }
    } finally {
      yield Buffer.from(text);
    }
  }
  decoder.decode();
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

/** The checksum comes last, and the records before it could be wrong and still be JSON. Those of a cut file are right. */
async function refuseDamagedGzip(name: string): Promise<void> {
  const file = createReadStream(name);
  try {
    const [head, bytes] = await peek(file);
    if (isGzip(head)) for await (const chunk of gunzip(bytes)) void chunk;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'Z_BUF_ERROR') throw unreadable(quote(name), error);
  } finally {
    file.destroy();
  }
}

const REASONS: Readonly<Record<string, string>> = {
  Z_BUF_ERROR: 'the gzip data is cut off. Copy or make the file again',
  Z_DATA_ERROR: 'the gzip data is damaged. Copy or make the file again',
  ERR_ENCODING_INVALID_ENCODED_DATA: 'the bytes here are not valid UTF-16. Save the file as UTF-8',
};

function unreadable(place: string, cause: unknown): WeirError {
  const reason = REASONS[String((cause as NodeJS.ErrnoException).code)] ?? `it cannot be read (${reasonOf(cause)})`;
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
