import { PUNCTUATION } from '../../core/json-punctuation.js';
import { arePlain, compile, spell } from './compile.js';

/** Keeps the compiled function small enough for V8 to optimize. */
const MOST_NAMES = 192;

/** Where an `ObjectReader` is, and how it gets a field's value, which is undefined to give up. */
export interface Cursor {
  readonly view: DataView;
  readonly end: number;
  at: number;
  value(depth: number): unknown;
}

/** Reads the object at the cursor, or gives undefined. */
type Read = (cursor: Cursor, depth: number) => object | undefined;

/** The names that have been seen at one place in an object, each with those that came next. */
type Followers = Map<string, Followers>;

/** The orders of fields that objects have come in, and a function that reads just those. */
export class ObjectReader {
  read: Read = () => undefined;
  readonly #first: Followers = new Map();
  #names = 0;

  /** Takes in every object within a small value that `JSON.parse` gave. */
  learn(value: unknown): void {
    if (this.#names >= MOST_NAMES) {
      this.#first.clear();
      this.#names = 0;
    }
    const before = this.#names;
    this.#note(value);
    if (this.#names === before) return;
    const source = `const { view, end } = cursor; let at = cursor.at; ${choice(this.#first, [])}`;
    this.read = compile<Read>('cursor, depth', source) ?? this.read;
  }

  #note(value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    for (const inner of Object.values(value)) this.#note(inner);
    const names = Array.isArray(value) ? [] : Object.keys(value);
    if (!arePlain(names)) return;
    let followers = this.#first;
    for (const name of names) {
      if (!followers.has(name)) {
        followers.set(name, new Map());
        this.#names++;
      }
      followers = followers.get(name)!;
    }
  }
}

/** The source that goes on after the fields `before`, whose values are in `v0`, `v1` and so on. */
function choice(followers: Followers, before: readonly string[]): string {
  const value = `v${before.length}`;
  const branches = [...followers].map(([name, next]) => {
    const { length, words } = spell(before.length === 0 ? '{' : ',', name);
    const matches = words.map(({ offset, word }) => `view.getInt32(at + ${offset}, true) === ${word}`);
    return `if (at + ${length} <= end && ${matches.join(' && ')}) {
      cursor.at = at + ${length};
      const ${value} = cursor.value(depth);
      if (${value} === undefined) return undefined;
      at = cursor.at;
      if (at < end && view.getUint8(at) === ${PUNCTUATION.CLOSE_OBJECT}) {
        cursor.at = at + 1;
        return { ${[...before, name].map((field, i) => `"${field}": v${i}`).join(', ')} };
      }
      ${choice(next, [...before, name])}
    }`;
  });
  return `${branches.join('\n')} return undefined;`;
}
