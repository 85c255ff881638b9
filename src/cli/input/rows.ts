import { isUtf8 } from 'node:buffer';
import { finished } from 'node:stream/promises';
import { type CsvError, type Options, parse, type Parser } from 'csv-parse';
import { quote } from '../../core/errors.js';
import { type Entry, type EntryCutter, MAX_RECORD_BYTES } from './entry.js';

const BOM = Buffer.from('\ufeff');
const NOT_TEXT = 'the record holds bytes that are not valid text. Save the file as UTF-8';
const QUOTES =
  'a quote is out of place or never closed. In CSV, a cell with a quote is put in quotes, with its own doubled';

/** Each line that is not empty is a record. A zero byte, which no text has, stands in for the delimiter. */
export function lineCutter(): EntryCutter {
  return new RowCutter({ delimiter: '\0', quote: false }, ([text, more], line) => ({
    ...{ line, text: text!, value: text, form: 'text' },
    ...(more !== undefined && { problem: NOT_TEXT, fatal: true }),
  }));
}

/** The first row names the columns. Excel parts them by semicolons where a comma is the decimal point. */
export function csvCutter(opening: string): EntryCutter {
  const [header] = opening
    .trimStart()
    .replace(/"[^"]*"/g, '')
    .split(/[\r\n]/) as [string];
  const delimiter = ['\t', ';', ','].find((one) => header.includes(one)) ?? ',';
  let columns: string[] | undefined;
  return new RowCutter({ delimiter, ltrim: delimiter !== '\t' && header.includes(`${delimiter} `) }, (cells, line) => {
    if (line === 1 && cells.join(delimiter) === `sep=${delimiter}`) return undefined;
    const entry = {
      line,
      text: JSON.stringify(cells),
      value: undefined,
      form: 'csv',
      decimalComma: delimiter === ';',
    } as const;
    if (columns === undefined) {
      const problem = flawOfHeader((columns = cells.map((name) => name.trim())));
      return problem === undefined ? undefined : { ...entry, problem, fatal: true };
    }
    // As a spreadsheet saves a row that was cleared.
    if (cells.every((cell) => cell.trim() === '')) return undefined;
    if (cells.length === columns.length) return { ...entry, value: columns.map((name, i) => [name, cells[i]]) };
    return { ...entry, problem: `the row has ${cells.length} cells, and the first line names ${columns.length}` };
  });
}

function flawOfHeader(columns: readonly string[]): string | undefined {
  if (columns.some((name) => name.includes('\0'))) return NOT_TEXT;
  const twice = columns.find((name, i) => name !== '' && columns.indexOf(name) < i);
  if (twice !== undefined) return `the first line must name the columns, and has ${quote(twice)} twice`;
  const isData = columns.every((name) => name !== '') && columns.some((name) => /^-?\d+\.\d+$|^\d{5,}$/.test(name));
  return isData ? 'the first line must name the columns, but holds a number. Add a line of names' : undefined;
}

class RowCutter implements EntryCutter {
  line = 1;
  readonly #parser: Parser;
  readonly #entries: Entry[] = [];
  readonly #ended: Promise<void>;
  #hasBegun = false;

  constructor(options: Options, entryOf: (cells: string[], line: number) => Entry | undefined) {
    this.#parser = parse({
      ...options,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      max_record_size: MAX_RECORD_BYTES,
      // So that a row with bad bytes is refused by itself.
      encoding: 'latin1',
      on_record: (raw) => {
        const bytes = raw.map((cell) => Buffer.from(cell, 'latin1'));
        const cells = bytes.map(String);
        const read = cells.length === 1 && cells[0] === '' ? undefined : entryOf(cells, this.line);
        const flawed = {
          line: this.line,
          text: cells.join(),
          value: undefined,
          form: 'text',
          problem: NOT_TEXT,
        } as const;
        const entry = bytes.every((cell) => isUtf8(cell)) ? read : { ...flawed, fatal: read === undefined };
        if (entry) this.#entries.push(entry);
        this.line += 1 + (cells.join().match(/\r\n|[\r\n]/g)?.length ?? 0);
        return null;
      },
    });
    this.#ended = finished(this.#parser.resume()).catch(({ code }: CsvError) => {
      const problem =
        code === 'CSV_MAX_RECORD_SIZE' ? `the record is longer than the limit of ${MAX_RECORD_BYTES} bytes` : QUOTES;
      this.#entries.push({ line: this.line, text: '', value: undefined, form: 'csv', problem, fatal: true });
    });
  }

  async push(chunk: Buffer): Promise<Entry[]> {
    const bytes = !this.#hasBegun && BOM.equals(chunk.subarray(0, BOM.length)) ? chunk.subarray(BOM.length) : chunk;
    this.#hasBegun = true;
    if (await new Promise((done) => this.#parser.write(bytes, done))) await this.#ended;
    return this.#entries.splice(0);
  }

  async end(): Promise<Entry[]> {
    this.#parser.end();
    await this.#ended;
    return this.#entries.splice(0);
  }
}
