// A field's name can be data, as the keys of a map are. A name that the program itself spells is not, so a message may
// show it. These are the words of the topology's callbacks, transformers and schemas.

const MOST_WORDS = 100_000;
const MOST_UNREAD = 10_000;
/** A recursive schema can make new parts for ever. */
const MOST_PARTS = 20_000;
const WORD = /[\p{L}\p{N}_$]+/gu;

interface Vocabulary {
  readonly words: Set<string>;
  readonly unread: WeakRef<object>[];
}

// Under a registered symbol, because a topology may bring its own copy of the package.
const { words, unread } = ((globalThis as Record<symbol, Vocabulary | undefined>)[Symbol.for('weir.vocabulary.1')] ??= {
  words: new Set(),
  unread: [],
});

export function wordsIn(text: string): string[] {
  return text.match(WORD) ?? [];
}

/** `code` is a function's or a schema's text. */
export function learnWords(code: string): void {
  for (const word of wordsIn(code)) if (words.size < MOST_WORDS && !/^\d/.test(word)) words.add(word);
}

/** A graph or a schema is read only once a message needs it, which spares every start the work. */
export function learnWordsOf(definition: object): void {
  if (unread.push(new WeakRef(definition)) > MOST_UNREAD) unread.shift();
}

export function isInProgram(name: string): boolean {
  for (const definition of unread.splice(0)) read(definition.deref());
  const parts = wordsIn(name);
  return parts.length > 0 && parts.every((part) => words.has(part));
}

function read(definition: unknown): void {
  const parts = new Set([definition]);
  for (const part of parts) {
    if (typeof part === 'string') learnWords(part);
    if (typeof part === 'function') learnWords(Function.prototype.toString.call(part));
    if (Object(part) !== part || ArrayBuffer.isView(part)) continue;
    for (const name of Object.getOwnPropertyNames(part)) {
      learnWords(name);
      if (parts.size < MOST_PARTS) parts.add(member(part as object, name));
    }
  }
}

/** A getter can do anything, so none is run but the one behind which zod keeps an object's fields. */
function member(object: object, name: string): unknown {
  if (name === 'prototype') return undefined;
  try {
    return name === 'shape' ? Reflect.get(object, name) : Object.getOwnPropertyDescriptor(object, name)?.value;
  } catch {
    return undefined;
  }
}
