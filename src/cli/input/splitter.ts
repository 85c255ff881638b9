import { parseJson } from '../../serde/json-text.js';
import { reasonOf } from '../../core/errors.js';
import { compact, MAX_DEPTH, MORE, TOO_DEEP, valueEnd } from './json-span.js';
import { NOT_TEXT } from './text.js';

/** The longest record, in characters. */
const MAX_RECORD_LENGTH = 16 * 1024 * 1024;

/** One record of a file, or with `problem` something that should have been one. */
export interface Entry {
  /** Where it starts, counting from 1. */
  readonly line: number;
  /** On one line. */
  readonly text: string;
  readonly value: unknown;
  readonly problem?: string;
  /** Nothing after it can be read, so skipping it would lose more than one record. */
  readonly fatal?: boolean;
}

/** An unfinished record longer than this is scanned again only once it has doubled, which keeps the work linear. */
const RESCAN_LENGTH = 256 * 1024;
/** White space, the byte order mark of a file that was appended, and the separator that `jq --seq` writes. */
const BLANKS = /[ \t\n\ufeff\x1e]*/y; // eslint-disable-line no-control-regex
const VALUE_START = /[[{"\-\dtfn]/;
const WHOLE_RECORD_FOLLOWER = /[ \t]*(?:[\n{["]|$)|[ \t]+[-\dtfn]/y;
const PRETTY_START = /[{[][ \t]*\n/y;

/** In a file that is one array, `element` comes before a record, `comma` after one, and `closed` after the last. */
type State = 'start' | 'values' | 'element' | 'comma' | 'closed' | 'failed';

/**
 * Cuts text into records: JSON values one after another, on a line each or not, or the elements of one array. What it
 * gives does not depend on how the text was cut. After a broken record it finds the start of the next.
 */
export class Splitter {
  readonly #maxLength: number;
  #text = '';
  #at = 0;
  #line = 1;
  /** Where the current line starts in `#text`; negative once that part has been dropped. */
  #lineStart = 0;
  #firstOnLine = true;
  #state: State = 'start';
  #ended = false;
  #wanted = 0;
  /** Set while the rest of a broken record is passed over: the indent of a pretty-printed one, else `Infinity`. */
  #brokenIndent: number | undefined;
  #entries: Entry[] = [];

  constructor(maxLength: number = MAX_RECORD_LENGTH) {
    this.#maxLength = maxLength;
  }

  /** The line of the first record that has not been given yet. */
  get line(): number {
    return this.#line;
  }

  push(text: string): Entry[] {
    if (this.#state === 'failed') return [];
    this.#text += text;
    return this.#text.length < this.#wanted ? [] : this.drain();
  }

  end(): Entry[] {
    this.#ended = true;
    return this.drain();
  }

  /** The records that are complete. */
  drain(): Entry[] {
    while (this.#state !== 'failed' && this.#skipBlanks() && this.#step());
    if (this.#ended && this.#inArray) this.#fail('the file ends before the "]" of its array, so it was cut off');
    this.#text = this.#text.slice(this.#at);
    this.#lineStart -= this.#at;
    this.#at = 0;
    this.#wanted = this.#text.length < RESCAN_LENGTH ? 0 : 2 * this.#text.length;
    const entries = this.#entries;
    this.#entries = [];
    return entries;
  }

  get #inArray(): boolean {
    return this.#state === 'element' || this.#state === 'comma';
  }

  /** Returns false if it needs more text. */
  #step(): boolean {
    if (this.#brokenIndent !== undefined) return this.#passOverBroken(this.#brokenIndent);
    const char = this.#text[this.#at]!;
    if (this.#state === 'values') return (this.#firstOnLine && this.#takeLines()) || this.#takeValue();
    if (this.#state === 'start') return char === '[' ? this.#chooseArrayOrValues() : this.#enter('values', 0);
    if (this.#state === 'closed') return this.#fail('there is more text after the "]" that closes the array');
    if (char === ']') return this.#enter('closed', 1);
    if (this.#state !== 'comma') return this.#takeValue();
    return char === ',' ? this.#enter('element', 1) : this.#fail('the array lacks a "," before this record');
  }

  /** An array with another value after it is a record. Otherwise its elements are the records. */
  #chooseArrayOrValues(): boolean {
    const end = valueEnd(this.#text, this.#at, MAX_DEPTH + 1);
    if (this.#awaits(end)) return false;
    if (end < 0 || end - this.#at > this.#maxLength) return this.#enter('element', 1);
    const next = this.#text[afterBlanks(this.#text, end)];
    if (next === undefined && this.#awaits(MORE)) return false;
    return VALUE_START.test(next ?? '') ? this.#enter('values', 0) : this.#enter('element', 1);
  }

  /** The fast way, for JSON Lines: each line is parsed with no scan. Returns whether it took any. */
  #takeLines(): boolean {
    const text = this.#text;
    const longest = Math.min(2 * MAX_DEPTH, this.#maxLength);
    let at = this.#at;
    try {
      for (let end; (end = text.indexOf('\n', at)) > at && end - at <= longest; at = end + 1) {
        if (text[at] !== '{' || text[end - 1] !== '}') break;
        const line = text.slice(at, end);
        this.#entries.push({ line: this.#line, text: line, value: parseJson(line) });
        this.#line++;
      }
    } catch {
      // The slow way finds out whether the line is several records, a part of one, or broken.
    }
    if (at === this.#at) return false;
    this.#at = this.#lineStart = at;
    return true;
  }

  #takeValue(): boolean {
    const start = this.#at;
    let end = valueEnd(this.#text, start);
    if (this.#awaits(end)) return false;
    if (end === MORE && !'{["'.includes(this.#text[start]!) && this.#ended) end = this.#text.length;
    if ((end === MORE ? this.#text.length : end) - start > this.#maxLength) {
      return this.#refuse(`the record is longer than the limit of ${this.#maxLength} characters`);
    }
    if (end === TOO_DEEP) return this.#refuse(`the record is nested deeper than the limit of ${MAX_DEPTH} levels`);
    if (end < 0 && !this.#text.includes('\n', start) && this.#awaits(MORE)) return false;
    if (end < 0) return this.#refuse(notJson(this.#restOfLine(), 'it is cut off, or a quote or bracket is missing'));
    if (!this.#inArray) {
      WHOLE_RECORD_FOLLOWER.lastIndex = end;
      const whole = WHOLE_RECORD_FOLLOWER.exec(this.#text)?.[0];
      const seen = whole === undefined || whole.trim() !== '' || whole.endsWith('\n');
      if (!seen && this.#awaits(MORE)) return false;
      if (whole === undefined) return this.#refuseLine();
    }

    const text = this.#text.slice(start, end);
    const oneLine = !text.includes('\n');
    try {
      const value = parseJson(text);
      this.#entries.push({ line: this.#line, text: oneLine ? text : compact(text), value });
    } catch (error) {
      if (!this.#inArray) return oneLine ? this.#refuseLine() : this.#refuse(notJson(text, flawOf(error)));
      this.#entries.push({ line: this.#line, text, value: undefined, problem: notJson(text, flawOf(error)) });
    }
    return this.#enter(this.#inArray ? 'comma' : 'values', end - start);
  }

  #refuseLine(): boolean {
    if (!this.#text.includes('\n', this.#at) && this.#awaits(MORE)) return false;
    const line = this.#restOfLine();
    try {
      parseJson(line);
    } catch (error) {
      if (!/^[{[]\s*$/.test(line)) return this.#refuse(notJson(line, flawOf(error)));
    }
    return this.#refuse(notJson(line, 'other text follows its end'));
  }

  /** For a record whose end is not known. */
  #refuse(problem: string): boolean {
    if (this.#inArray && !this.#firstOnLine) return this.#fail(problem);
    this.#entries.push({ line: this.#line, text: this.#restOfLine(), value: undefined, problem });
    PRETTY_START.lastIndex = this.#at;
    this.#brokenIndent = PRETTY_START.test(this.#text) ? this.#at - this.#lineStart : Infinity;
    return this.#enter(this.#inArray ? 'element' : 'values', 1);
  }

  /** A broken line ends with the line, and a pretty-printed record at the first bracket that is not indented further. */
  #passOverBroken(indent: number): boolean {
    const char = this.#text[this.#at]!;
    const outermost = this.#firstOnLine && this.#at - this.#lineStart <= indent;
    if (outermost && (indent === Infinity || char === '{' || char === '[')) {
      this.#brokenIndent = undefined;
    } else if (outermost && (char === '}' || char === ']')) {
      this.#brokenIndent = undefined;
      this.#enter(this.#inArray ? 'comma' : 'values', 1);
    } else {
      this.#enter(this.#state, this.#restOfLine().length);
    }
    return true;
  }

  #fail(problem: string): false {
    this.#entries.push({ line: this.#line, text: '', value: undefined, problem, fatal: true });
    this.#state = 'failed';
    return false;
  }

  #awaits(end: number): boolean {
    return end === MORE && !this.#ended && this.#text.length - this.#at <= this.#maxLength;
  }

  #enter(state: State, length: number): true {
    this.#state = state;
    this.#moveTo(this.#at + length);
    if (length > 0) this.#firstOnLine = false;
    return true;
  }

  /** Returns whether any text is left. */
  #skipBlanks(): boolean {
    this.#moveTo(afterBlanks(this.#text, this.#at));
    return this.#at < this.#text.length;
  }

  #moveTo(end: number): void {
    for (let at = this.#at; at < end; at++) {
      if (this.#text.charCodeAt(at) !== 0x0a) continue;
      this.#line++;
      this.#lineStart = at + 1;
      this.#firstOnLine = true;
    }
    this.#at = end;
  }

  #restOfLine(): string {
    const end = this.#text.indexOf('\n', this.#at);
    return this.#text.slice(this.#at, end < 0 ? undefined : end);
  }
}

function afterBlanks(text: string, from: number): number {
  BLANKS.lastIndex = from;
  BLANKS.test(text);
  return BLANKS.lastIndex;
}

function notJson(text: string, reason: string): string {
  if (text.includes(NOT_TEXT)) return 'the record holds bytes that are not valid text. Save the file as UTF-8';
  const advice = /^\p{L}/u.test(text) ? '. If it is text, put it in double quotes' : '';
  return `the record is not valid JSON${reason && `: ${reason}`}${advice}`;
}

/** What `parseJson` says beyond that the text is not JSON. */
function flawOf(error: unknown): string {
  return reasonOf(error).replace(/^it is not JSON(: )?/, '');
}
