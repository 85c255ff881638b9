import type { ByteString } from '../../core/bytes.js';
import { WeirError } from '../../core/errors.js';
import { codecOf } from '../../serde/codec.js';
import type { Stored } from '../../state/byte-store.js';
import { int64Part } from '../../state/key-parts.js';
import type { StoreSpec } from '../../topology/node.js';
import type { VersionedReader, VersionedStore } from '../../topology/versioned-store.js';
import type { Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';
import { versionToChangelog } from '../rows/version-rows.js';
import { historyOf, VersionedRows, VersionReader } from '../rows/versions.js';
import { keyEncoder } from './key-encoder.js';
import type { Call, StoreKind } from './store-kind.js';

export const versionedKind: StoreKind = {
  layout: (spec) => ({
    fromChangelog: (row, store) => new VersionedRows(store, historyOf(spec)).restore(row),
    toChangelog: versionToChangelog,
    keepsHistory: true,
  }),
  read: (spec, reader) => {
    const versions = new VersionReader(reader, historyOf(spec));
    return versionedReader(spec, (key, asOf) => versions.get(key, asOf));
  },
  open: versionedStore,
  punctuators: copyingPunctuators,
};

export function copyingPunctuators(spec: StoreSpec, scope: Scope): Punctuator[] {
  const versions = scope.views(spec).versions;
  if (!versions.lacksCopies) return [];
  return [{ due: () => versions.lacksCopies, run: () => void versions.copyNext(() => scope.savepoint()) }];
}

function versionedReader(
  spec: StoreSpec,
  read: (key: ByteString, asOf: number) => Stored | undefined,
): VersionedReader<unknown, unknown> {
  const encodeKey = keyEncoder(spec);
  const { decode } = codecOf(spec.value);
  return {
    get(key, options) {
      const { asOf = Infinity } = options ?? {};
      if (typeof (options ?? {}) !== 'object' || typeof asOf !== 'number' || Number.isNaN(asOf)) {
        throw new WeirError(
          'WEIR_BAD_ARGUMENT',
          'Give the time of a version as get(key, { asOf: epochMilliseconds }).',
        );
      }
      const version = read(encodeKey(key), asOf);
      return version && { value: decode(version.value), timestamp: version.timestamp };
    },
  };
}

function versionedStore(spec: StoreSpec, call: Call, scope: Scope): VersionedStore<unknown, unknown> {
  const { versions } = scope.views(spec);
  const access = call.access(spec);
  const encodeKey = keyEncoder(spec);
  const { encodeExact } = codecOf(spec.value);
  // The store's own time moves with the writes of calls that may not have ended. Stream time does not wait for those.
  const ownHorizon = call.concurrent ? () => scope.streamTime() - historyOf(spec) : undefined;
  if (ownHorizon) versions.readers.push(ownHorizon);

  const put = (key: unknown, given: unknown, timestamp = call.timestamp): boolean => {
    if (!Number.isSafeInteger(timestamp) || timestamp < 0) {
      throw new WeirError('WEIR_BAD_ARGUMENT', "A version's timestamp must be whole epoch milliseconds, not below 0.");
    }
    const bytes = encodeKey(key);
    const value = given === null ? null : encodeExact(given);
    const horizon = ownHorizon?.() ?? versions.horizon;
    if (timestamp < horizon) return false;
    access.write(bytes, { key: int64Part(timestamp), value, timestamp }, () =>
      versions.put(bytes, value, timestamp, horizon),
    );
    return true;
  };
  const reader = versionedReader(spec, (key, asOf) =>
    versions.get(key, asOf, [...access.read(key).values()], ownHorizon?.()),
  );
  return { ...reader, put, delete: (key, timestamp) => put(key, null, timestamp) };
}
