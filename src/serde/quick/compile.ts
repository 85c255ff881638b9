// Only code that spells out an object's names can handle them four bytes at a time, and reach its fields directly. So
// that code is compiled for the shapes that are met. Nothing from a record enters it but plain names, in quotes.

const MOST_FIELDS = 32;
/** Printable ASCII that needs no escape. `__proto__` would make no field, and `404` would make an array of that length. */
const PLAIN_NAME = /^(?!__proto__$|\d)[ !#-[\]-~]{0,64}$/;

/** Each lesson waits until there have been this many times the misses that there were at the last. */
const SPACING = 1.25;
const LONGEST_WAIT = 100_000;

export function arePlain(names: readonly string[]): boolean {
  return names.length <= MOST_FIELDS && names.every((name) => PLAIN_NAME.test(name));
}

/** `"name":` after its brace or comma, as little-endian words. The last may overlap the one before it. */
export function spell(before: '{' | ',', name: string): { length: number; words: { offset: number; word: number }[] } {
  const bytes = Buffer.from(`${before}"${name}":`);
  const words = Array.from({ length: Math.ceil(bytes.length / 4) }, (_, i) => {
    const offset = Math.min(4 * i, bytes.length - 4);
    return { offset, word: bytes.readInt32LE(offset) };
  });
  return { length: bytes.length, words };
}

/** Undefined where Node is told to compile no strings. */
export function compile<T>(parameters: string, body: string): T | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function(parameters, body) as T;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

/** Compiling is dear, and some shapes never come again, so ever fewer misses are learnt from. */
export class Lessons {
  #misses = 0;
  #nextAt = 0;

  /** Counts a miss, and says whether to learn from it. */
  due(): boolean {
    if (++this.#misses < this.#nextAt) return false;
    this.#nextAt = Math.min(this.#misses * SPACING, this.#misses + LONGEST_WAIT);
    return true;
  }
}
