import { PUNCTUATION } from '../../core/json-punctuation.js';

const MOST_FIELDS = 32;
/** Keeps the compiled function small enough for V8 to optimize. */
const MOST_NAMES = 192;
/** Printable ASCII that needs no escape. `__proto__` would make no field, and `404` would make an array of that length. */
const PLAIN_NAME = /^(?!__proto__$|\d)[ !#-[\]-~]{0,64}$/;

/** Where an `ObjectReader` reads, and how it gets a field's value, which is undefined to give up. */
export interface Cursor {
  readonly view: DataView;
  readonly end: number;
  at: number;
  value(depth: number): unknown;
}

/** Reads the object at the cursor, or gives undefined. */
export type ObjectReader = (cursor: Cursor, depth: number) => object | undefined;

/** The names that have been seen at one place in an object, each with those that came next. */
type Followers = Map<string, Followers>;

/** The orders of fields that objects have come in, and a function that reads just those. */
export class Shapes {
  read: ObjectReader = () => undefined;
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
    if (this.#names > before) this.read = compile(this.#first) ?? this.read;
  }

  #note(value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    for (const inner of Object.values(value)) this.#note(inner);
    const names = Array.isArray(value) ? [] : Object.keys(value);
    if (names.length > MOST_FIELDS || !names.every((name) => PLAIN_NAME.test(name))) return;
    let followers = this.#first;
    for (const name of names) {
      if (!followers.has(name)) this.#names++;
      followers.set(name, (followers = followers.get(name) ?? new Map<string, Followers>()));
    }
  }
}

/**
 * Only code that spells out its names can compare them four bytes at a time, and make an object in one step. Nothing
 * from a record enters the source but a `PLAIN_NAME`, in quotes. Undefined where Node is told to compile no strings.
 */
function compile(first: Followers): ObjectReader | undefined {
  const source = `const { view, end } = cursor; let at = cursor.at; ${choice(first, [])}`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function('cursor', 'depth', source) as ObjectReader;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

/** The source that goes on after the fields `before`, whose values are in `v0`, `v1` and so on. */
function choice(followers: Followers, before: readonly string[]): string {
  const value = `v${before.length}`;
  const branches = [...followers].map(([name, next]) => {
    const spelling = Buffer.from(`${before.length === 0 ? '{' : ','}"${name}":`);
    return `if (${lyingAt(spelling)}) {
      cursor.at = at + ${spelling.length};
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

/** A test for four bytes or more. The last word may overlap the one before it. */
function lyingAt(spelling: Buffer): string {
  const tests = [`at + ${spelling.length} <= end`];
  for (let i = 0; i < spelling.length; i += 4) {
    const offset = Math.min(i, spelling.length - 4);
    tests.push(`view.getInt32(at + ${offset}, true) === ${spelling.readInt32LE(offset)}`);
  }
  return tests.join(' && ');
}
