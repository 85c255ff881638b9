import { codecOf } from '../../serde/codec.js';
import type { ByteReader } from '../../state/byte-store.js';
import type { StoreSpec } from '../../topology/node.js';
import type { KeyValueReader, KeyValueStore } from '../../topology/store.js';
import { produced } from '../../topology/results.js';
import { ttlLayout } from '../deadlines/ttl-rows.js';
import type { Scope } from '../operator.js';
import { keyEncoder } from './key-encoder.js';
import { scanRows } from './scan.js';
import type { Call, StoreKind } from './store-kind.js';
import { expiryPunctuators } from './ttl-expiry.js';

export const keyValueKind: StoreKind = {
  layout: ttlLayout,
  read: keyValueReader,
  open: keyValueStore,
  punctuators: expiryPunctuators,
};

function keyValueReader(spec: StoreSpec, reader: ByteReader): KeyValueReader<unknown, unknown> {
  const encodeKey = keyEncoder(spec);
  const { decodeKey } = codecOf(spec.key);
  const { decode } = codecOf(spec.value);
  return {
    get(key) {
      const stored = reader.get(encodeKey(key));
      return stored === undefined ? undefined : decode(stored.value);
    },
    entries: (options) => scanRows(reader, spec, options, ({ key, value }) => [decodeKey(key), decode(value)]),
    keys: (options) => scanRows(reader, spec, options, ({ key }) => decodeKey(key)),
    values: (options) => scanRows(reader, spec, options, ({ value }) => decode(value)),
  };
}

function keyValueStore(spec: StoreSpec, call: Call, scope: Scope): KeyValueStore<unknown, unknown> {
  const store = call.guard(scope.store(spec), spec);
  const reader = keyValueReader(spec, store);
  const encodeKey = keyEncoder(spec);
  const { encodeExact } = codecOf(spec.value);
  const put = (key: unknown, value: unknown): void => {
    if (value === null) store.delete(encodeKey(key), call.timestamp);
    else store.put(encodeKey(key), encodeExact(value), call.timestamp);
  };
  return {
    ...reader,
    put,
    delete: (key) => put(key, null),
    update(key, change) {
      const value = change(reader.get(key));
      put(key, produced(value, "a store's update"));
      return value;
    },
  };
}
