const MOST_FOLLOWERS = 8;
const MOST_NAMES = 2048;
/** Learning a name costs as much as spelling dozens, and some names never come again. */
const MISSES_PER_LESSON = 32;
const PLAIN_NAME = /^[ !#-[\]-~]{0,64}$/;

/** A field's name, at one place in an object. */
export interface Name {
  readonly text: string;
  /** `,"name":` in little-endian words, of which the last is padded. */
  readonly words: Int32Array;
  readonly bytes: number;
  /** The names that have been seen next. */
  readonly followers: Name[];
}

/** What comes before every object's first name. */
export const START: Name = { text: '', words: new Int32Array(), bytes: 0, followers: [] };
let misses = 0;

/** The name `text`, as it comes after another. Undefined if it has not been learnt there. */
export function nameAfter({ followers }: Name, text: string): Name | undefined {
  for (let i = 0; i < followers.length; i++) if (followers[i]!.text === text) return followers[i];
  if (++misses % MISSES_PER_LESSON === 0) learn(followers, text);
  return undefined;
}

function learn(followers: Name[], text: string): void {
  if (misses % (MISSES_PER_LESSON * MOST_NAMES) === 0) START.followers.length = 0;
  if (!PLAIN_NAME.test(text)) return;
  const spelling = Buffer.from(`,"${text}":\0\0\0`);
  const words = Int32Array.from({ length: spelling.length >> 2 }, (_, i) => spelling.readInt32LE(4 * i));
  if (followers.push({ text, words, bytes: spelling.length - 3, followers: [] }) > MOST_FOLLOWERS) followers.shift();
}
