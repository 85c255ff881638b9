import { type ParsedTokenInfo, Tokenizer, TokenParser, TokenType } from '@streamparser/json';
import { MAX_JSON_DEPTH, MOST_JSON_PARTS } from '../../serde/json-check.js';

/** Where a value lies, with the white space after it. Offsets count bytes from the start of the file. */
interface Span {
  readonly line: number;
  readonly start: number;
  readonly end: number;
}

/** Thrown where something that was taken for the file's only array has another value after it. */
export class SecondValue extends Error {}

/**
 * Finds values in JSON that comes in pieces, and throws at a flaw. It gives places, not the parser's values, since that
 * rounds big integers and drops a U+FEFF from a string.
 */
export class SpanFinder {
  readonly spans: Span[] = [];
  /** The value whose end has not been seen. */
  open: Omit<Span, 'end'> | undefined;
  depth = 0;

  readonly #tokenizer = new Tokenizer();
  readonly #grammar = new TokenParser({ separator: '', paths: [], keepStack: false });
  readonly #maxBytes: number;
  /** Of the values that are wanted. */
  readonly #level: number;
  #line = 0;
  /** The objects and arrays of the open value. */
  #parts = 0;
  #written: number;
  #lastEnd: number;

  constructor(start: number, wanted: 'values' | 'elements', maxBytes: number) {
    this.#written = this.#lastEnd = start;
    this.#level = wanted === 'values' ? 0 : 1;
    this.#maxBytes = maxBytes;
    this.#tokenizer.onToken = (token) => this.#take(token, start + token.offset, token.offset === 0);
  }

  /** Takes a line, or a part of one. */
  write(bytes: Buffer, line: number): void {
    this.#line = line;
    this.#written += bytes.length;
    this.#tokenizer.write(bytes);
    this.#reach(this.#written, bytes.at(-1) === 0x0a);
  }

  #take(token: ParsedTokenInfo, at: number, isFirst: boolean): void {
    this.#reach(at, true);
    this.#grammar.write(token);
    if (this.depth < this.#level && !isFirst) throw new SecondValue();
    if (token.token === TokenType.RIGHT_BRACE || token.token === TokenType.RIGHT_BRACKET) return void this.depth--;
    if (this.depth === this.#level && token.token !== TokenType.COMMA) this.open = { line: this.#line, start: at };
    if (token.token !== TokenType.LEFT_BRACE && token.token !== TokenType.LEFT_BRACKET) return;
    this.#parts = this.depth > this.#level ? this.#parts + 1 : 1;
    if (this.#parts > MOST_JSON_PARTS) {
      throw new RangeError(`the record has more than the limit of ${MOST_JSON_PARTS} objects and arrays`);
    }
    if (++this.depth > this.#level + MAX_JSON_DEPTH) {
      throw new RangeError(`the record is nested deeper than the limit of ${MAX_JSON_DEPTH} levels`);
    }
  }

  #reach(at: number, isBetweenTokens: boolean): void {
    if (at - this.#lastEnd > this.#maxBytes) {
      throw new RangeError(`the record is longer than the limit of ${this.#maxBytes} bytes`);
    }
    if (!isBetweenTokens || this.depth > this.#level) return;
    if (this.open) this.spans.push({ line: this.open.line, start: this.open.start, end: at });
    this.open = undefined;
    this.#lastEnd = at;
  }
}

/** The text of each member of a valid JSON object. With a finder, `--records` would read a line several times as slowly. */
export function membersOf(json: string): Map<string, string> {
  const members = new Map<string, string>();
  let [depth, start, name] = [0, 0, ''];
  for (let at = 0; at < json.length; at++) {
    const char = json[at];
    if (char === '"') while (json[++at] !== '"') at += Number(json[at] === '\\');
    if (char === '{' || char === '[') depth++;
    if (depth === 1 && (char === '{' || char === ':' || char === ',' || char === '}')) {
      if (char === ':') name = JSON.parse(json.slice(start, at)) as string;
      else if (json[start - 1] === ':') members.set(name, json.slice(start, at).trim());
      start = at + 1;
    }
    if (char === '}' || char === ']') depth--;
  }
  return members;
}
