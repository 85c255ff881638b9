import type { ByteString } from '../../core/bytes.js';
import type { Scope } from '../operator.js';

export interface HeldBack {
  /** The value that was last sent on for a key, or null if none was. Undefined if that is the one in the store. */
  lastSent: (key: unknown) => unknown;
  /** Set by an aggregate that can give the very string which its store was just given, and V8 has hashed, for a key. */
  rowOf?: (key: unknown) => ByteString;
}

/** Where an aggregate shows what its `emit` holds back to the joins after it, which are made before it is. */
export function heldBack(store: string, scope: Scope): HeldBack {
  return scope.shared(`held back of ${store}`, (): HeldBack => ({ lastSent: () => undefined }));
}
