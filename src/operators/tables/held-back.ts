import type { ByteString } from '../../core/bytes.js';
import type { Scope } from '../operator.js';

export interface HeldBack {
  /** The value that was last sent on for a key, or null if none was. Undefined if that is the one in the store. */
  lastSent: (key: unknown) => unknown;
  /** What a key's change is held under. It saves time if that is the very string that the store was just given. */
  rowOf: (key: unknown) => ByteString;
}

/** Where an aggregate shows what its `emit` holds back to the joins after it, which are made before it is. */
export function heldBack(store: string, scope: Scope): HeldBack {
  return scope.shared(`held back of ${store}`, (): HeldBack => ({ lastSent: () => undefined, rowOf: () => '' }));
}
