import type { ByteString, Payload } from '../../core/bytes.js';
import { quote, reasonOf, WeirError } from '../../core/errors.js';
import { codecOf } from '../../serde/codec.js';
import { toJson } from '../../serde/json-form.js';
import type { StoreEntry } from '../../state/byte-store.js';
import { readInt32Part } from '../../state/key-parts.js';
import type { StoreSpec } from '../../topology/node.js';
import { ttlOf } from '../../topology/ttl.js';
import { unstamped } from '../deadlines/ttl-rows.js';
import { isLeftOut } from '../rows/left-out.js';
import { unpackPlaced } from '../rows/placed-rows.js';
import { versionFromChangelog } from '../rows/version-rows.js';
import { suffixBytesOf } from '../rows/window-keys.js';
import { unpackRecord } from '../stores/packed-record.js';
import { unpackRanked } from '../tables/ranked-rows.js';
import { heldRecordOf } from '../windows/held-changes.js';
import { CLEARED } from '../windows/sliding.js';

/** The user's key and value in a row. */
export interface StoredValue {
  readonly key: ByteString | null;
  readonly value: Payload | null | undefined;
}

type Reader = (row: StoreEntry, spec: StoreSpec) => StoredValue | undefined;

const windowed: Reader = ({ key, value }, spec) => ({ key: key.slice(0, -suffixBytesOf(spec)), value });

/** By the kind of store. The others hold no value of the user's, or only until the next commits. */
const READERS: Readonly<Record<string, Reader>> = {
  'key-value': (row, spec) => (isLeftOut(row.key) ? undefined : ttlOf(spec) ? unstamped(spec, row) : row),
  versioned: versionFromChangelog,
  window: (row, spec) => (readInt32Part(row.key, row.key.length - 4) & CLEARED ? undefined : windowed(row, spec)),
  session: windowed,
  'join-window': windowed,
  suppress: ({ key, value }) => ({ key, value: heldRecordOf(value).value }),
  'record-queue': ({ value }) => unpackRecord(value),
  'placed-rows': ({ key, value }) => ({ key, value: unpackPlaced(value).value }),
  ranked: ({ key, value }) => ({ key, value: unpackRanked(value).value }),
};

export function holdsValues({ kind }: StoreSpec): boolean {
  return kind in READERS;
}

/** For a row as its changelog has it. */
export function storedValueIn(spec: StoreSpec, row: StoreEntry): StoredValue | undefined {
  return READERS[spec.kind]?.(row, spec);
}

/** The one message that shows a key, since the row could not be found without it. */
export function migrationFailed(spec: StoreSpec, key: ByteString | null, cause: unknown): WeirError {
  const shown = key === null ? null : codecOf(spec.key).decodeKey(key);
  return new WeirError(
    'WEIR_MIGRATION_FAILED',
    `the store ${quote(spec.name)} cannot migrate the row with the key ${quote(typeof shown === 'string' ? shown : toJson(shown))}: ` +
      `${reasonOf(cause).replace(/\.$/, '')}. The row is as it was. Mend the step, and start again.`,
    { cause: (cause as Error | undefined)?.cause ?? cause },
  );
}
