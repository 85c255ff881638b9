import { builtIn } from './codec.js';
import type { SomeSerde } from './serde.js';

const nothing = (): string => '';
const present = (): boolean => true;

type Unread = SomeSerde & { readonly whole?: SomeSerde };

/**
 * For a value of which only its presence matters, as to a count. It writes no bytes, and accepts any. `whole` is the serde
 * for whoever wants the value in the topic all the same.
 */
export function unread(whole: SomeSerde): SomeSerde {
  const encoder = { encode: nothing, encodeExact: nothing, encodeKey: nothing };
  const serde = builtIn<unknown>('unread', encoder, { read: present, decode: present, decodeKey: present });
  return Object.freeze({ ...serde, whole });
}

/** Undefined unless the serde is one of `unread`. */
export function wholeOf(serde: SomeSerde): SomeSerde | undefined {
  return serde.format === 'unread' ? (serde as Unread).whole : undefined;
}
