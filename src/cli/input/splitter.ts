import { reasonOf } from '../../core/errors.js';
import { hasTooManyParts, isTooDeep } from '../../serde/json-check.js';
import { onOneLine, parseJson } from '../../serde/json-text.js';
import { type Entry, MAX_RECORD_BYTES } from './entry.js';
import { SecondValue, SpanFinder } from './json-span.js';

/** An array with more elements than this is no record, but a list of them. */
const MOST_WAITING = 100_000;
const LINES_BYTES = 16 * 1024;
const NEWLINE = 0x0a;
const NOT_JSON = 'the record is not valid JSON';
/** White space, a byte order mark, and the separator that `jq --seq` writes. */
const BLANKS = /^[\s\x1e]*/; // eslint-disable-line no-control-regex

/**
 * Cuts UTF-8 into records: JSON values one after another, on a line each or not, or the elements of one array. After a
 * broken record, unless that is in the array, it finds the start of the next.
 */
export class Splitter {
  readonly #maxBytes: number;
  readonly #entries: Entry[] = [];
  #room: Buffer = Buffer.alloc(0);
  #bytes = this.#room;
  /** The place of `#bytes` in the file. */
  #offset = 0;
  /** The first byte that is in no entry yet, and the first that has not been read. */
  #from = { at: 0, line: 1 };
  #next = { at: 0, line: 1 };
  /** An array with another value after it is a record. So the elements of one wait, as long as it is short enough. */
  #layout: 'unknown' | 'values' | 'array so far' | 'array' | 'failed' = 'unknown';
  #finder: SpanFinder | undefined;
  /** What is left of a broken record: this line, and if it is pretty-printed, those that are indented further. */
  #skipsLine = false;
  #skipsIndent: number | undefined;

  constructor(maxBytes: number = MAX_RECORD_BYTES) {
    this.#maxBytes = maxBytes;
  }

  /** The line of the first record that has not been given yet. */
  get line(): number {
    return this.#from.line;
  }

  push(chunk: Buffer): Entry[] {
    if (this.#layout === 'failed') return [];
    this.#append(chunk);
    while (this.#step());
    return this.#entries.splice(0);
  }

  end(): Entry[] {
    const entries = this.push(Buffer.from(this.#bytes.at(-1) === NEWLINE ? '' : '\n'));
    while (this.#finder?.depth) {
      this.#refuse(`${NOT_JSON}: the file ends before its last bracket, so it was cut off`, this.#next.line - 1);
      while (this.#step());
    }
    if (this.#finder) this.#give(this.#finder);
    return [...entries, ...this.#entries];
  }

  #append(chunk: Buffer): void {
    let used = this.#bytes.length;
    if (used + chunk.length > this.#room.length) {
      const kept = this.#slice(this.#from.at);
      // Twice the size, or a long record would be copied again for each chunk.
      this.#room = Buffer.concat([kept], 2 * kept.length + chunk.length);
      [this.#offset, used] = [this.#from.at, kept.length];
    }
    this.#bytes = this.#room.subarray(0, used + chunk.copy(this.#room, used));
  }

  /** Reads a line, or as much of a long one as has come. Returns false if it needs more bytes. */
  #step(): boolean {
    const rest = this.#next.at - this.#offset;
    const end = this.#bytes.indexOf(NEWLINE, rest) + 1;
    const waits = end === 0 && !this.#isInArray(rest) && this.#bytes.length - rest <= this.#maxBytes;
    if (waits || rest === this.#bytes.length || this.#layout === 'failed') return false;
    const { at, line } = this.#next;
    const bytes = this.#bytes.subarray(rest, end || undefined);
    this.#next = { at: at + bytes.length, line: end ? line + 1 : line };

    if (this.#finder) this.#find(this.#finder, bytes, line);
    else if (this.#skipsLine) this.#skipsLine = end === 0;
    else if (this.#skipsIndent !== undefined) this.#skipIndented(this.#skipsIndent, bytes.toString(), at, line);
    else this.#startRecord(bytes, at, line);
    if (!this.#finder) this.#from = this.#next;
    return true;
  }

  /** An array may be one line of any length, so it is read as it comes. */
  #isInArray(rest: number): boolean {
    if (this.#layout !== 'unknown') return this.#layout !== 'values';
    return this.#bytes
      .toString('utf8', rest, rest + LINES_BYTES)
      .replace(BLANKS, '')
      .startsWith('[');
  }

  #startRecord(bytes: Buffer, at: number, line: number): void {
    const whole = bytes.toString('utf8', 0, this.#maxBytes);
    const blanks = BLANKS.exec(whole)![0];
    const text = whole.slice(blanks.length).trimEnd();
    if (text === '' && bytes.length <= this.#maxBytes) return;
    if (this.#layout === 'unknown') this.#layout = text.startsWith('[') ? 'array so far' : 'values';
    if (this.#layout === 'values' && bytes.length <= this.#maxBytes && this.#takeLine(text, line))
      return this.#takeLines();
    const skipped = Buffer.byteLength(blanks);
    this.#finder = new SpanFinder(at + skipped, this.#layout === 'values' ? 'values' : 'elements', this.#maxBytes);
    this.#find(this.#finder, bytes.subarray(skipped), line);
  }

  /** Goes on for as long as each line is a record. Decoding many lines at once saves a third of the time. */
  #takeLines(): void {
    const { at: start, line: first } = this.#next;
    const text = this.#slice(start, start + Math.min(LINES_BYTES, this.#maxBytes)).toString();
    let [at, line] = [0, first];
    for (let end; (end = text.indexOf('\n', at)) > 0 && this.#takeLine(text.slice(at, end).trim(), line); line++) {
      at = end + 1;
    }
    this.#next = { at: start + Buffer.byteLength(text.slice(0, at)), line };
  }

  /** For JSON Lines, which `JSON.parse` reads five times as fast. Only the finder tells a real U+FFFD from a bad byte. */
  #takeLine(text: string, line: number): boolean {
    if (text.length < 2 || text.includes('\ufffd') || text.includes('\r')) return false;
    if (isTooDeep(text) || hasTooManyParts(text)) return false;
    try {
      this.#entries.push({ line, text, value: parseJson(text) });
      return true;
    } catch {
      return false;
    }
  }

  #find(finder: SpanFinder, bytes: Buffer, line: number): void {
    try {
      finder.write(bytes, line);
    } catch (error) {
      if (!(error instanceof SecondValue && this.#layout === 'array so far')) {
        return this.#refuse(problemOf(error, bytes, line, line === this.#from.line && this.#layout === 'values'), line);
      }
      [this.#layout, this.#finder, this.#next] = ['values', undefined, this.#from];
      return;
    }
    const isLong = this.#next.at - this.#from.at > this.#maxBytes || finder.spans.length > MOST_WAITING;
    if (this.#layout === 'array so far' && isLong) this.#layout = 'array';
    const [first] = this.#layout === 'values' ? finder.spans : [];
    if (first && /\S *\t[ \t]*$/.test(this.#slice(Math.max(first.start, first.end - 16), first.end).toString())) {
      return this.#refuse('a tab parts two values on this line', line);
    }
    if (this.#layout !== 'array so far') this.#give(finder);
    if (this.#layout === 'values' && !finder.open && bytes.at(-1) === NEWLINE) this.#finder = undefined;
  }

  #give(finder: SpanFinder): void {
    for (const { line, start, end } of finder.spans.splice(0)) {
      const text = onOneLine(this.#slice(start, end).toString().trimEnd());
      this.#entries.push({ line, text, value: parseJson(text) });
      this.#from = { at: end, line: finder.open?.line ?? this.#next.line };
    }
  }

  #refuse(problem: string, line: number): void {
    const finder = this.#finder!;
    this.#finder = undefined;
    if (this.#layout !== 'values') {
      this.#give(finder);
      this.#entries.push({ line: finder.open?.line ?? line, text: '', value: undefined, problem, fatal: true });
      this.#layout = 'failed';
      return;
    }
    // A line that was cut off has taken the next for its rest, so those are read again.
    const bytes = this.#slice(this.#from.at);
    const first = bytes.toString('utf8', 0, bytes.indexOf(NEWLINE) + 1 || undefined).trimEnd();
    this.#entries.push({ line: this.#from.line, text: first.trimStart(), value: undefined, problem });
    this.#next = this.#from;
    this.#skipsLine = true;
    this.#skipsIndent = /^[{[]$/.test(first.replace(BLANKS, '')) ? first.length - 1 : undefined;
  }

  /** A pretty-printed record ends at the first bracket that is not indented further than its own. */
  #skipIndented(indent: number, text: string, at: number, line: number): void {
    const column = text.search(/\S/);
    this.#skipsLine = column > indent || !/^\s*[[\]{}]/.test(text);
    if (!this.#skipsLine) this.#skipsIndent = undefined;
    this.#next = { at: at + (!this.#skipsLine && /^\s*[\]}]/.test(text) ? column + 1 : 0), line };
  }

  #slice(start: number, end = Infinity): Buffer {
    return this.#bytes.subarray(start - this.#offset, end - this.#offset);
  }
}

/** The parser's own messages quote the data, which must not reach a log. */
function problemOf(error: unknown, bytes: Buffer, line: number, isWhole: boolean): string {
  if (error instanceof RangeError) return error.message;
  if (error instanceof SecondValue) return 'there is more text after the "]" that closes the array';
  if (error instanceof TypeError || bytes.includes(0)) {
    return 'the record holds bytes that are not valid text. Save the file as JSON in UTF-8, plain or gzipped';
  }
  if (!isWhole) return `${NOT_JSON}: it is cut off, or line ${line} has a flaw`;
  const text = bytes.toString().trimEnd();
  if (/^\p{L}/u.test(text)) return `${NOT_JSON}. If it is text, put it in double quotes`;
  try {
    parseJson(text);
  } catch (flaw) {
    return reasonOf(flaw).replace('it is not JSON', NOT_JSON);
  }
  return NOT_JSON;
}
