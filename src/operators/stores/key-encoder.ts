import type { ByteString } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import { codecOf } from '../../serde/codec.js';
import type { StoreSpec } from '../../topology/node.js';

/** Serializes the keys that a user gives to a store. */
export function keyEncoder(spec: StoreSpec): (key: unknown) => ByteString {
  const { encodeKey } = codecOf(spec.key);
  return (key) => {
    if (key !== null && key !== undefined) return encodeKey(key);
    throw new WeirError(
      'WEIR_CANNOT_SERIALIZE',
      `A key for the store ${quote(spec.name)} is ${String(key)}. Leave out the records that have no key.`,
    );
  };
}
