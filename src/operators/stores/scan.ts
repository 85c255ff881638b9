import { type ByteString, toByteString } from '../../core/bytes.js';
import { quote, WeirError } from '../../core/errors.js';
import { knownOptions } from '../../core/known-options.js';
import { fromBatches, type Sequence } from '../../pull/sequence.js';
import { codecOf, jsonKeysOf } from '../../serde/codec.js';
import type { KeyRange, RowReader, StoreEntry } from '../../state/byte-store.js';
import { justAfter, prefixEnd } from '../../state/key-parts.js';
import type { StoreSpec } from '../../topology/node.js';
import type { ScanOptions } from '../../topology/store.js';
import { isLeftOut } from '../rows/left-out.js';
import { keyEncoder } from './key-encoder.js';

const OPTIONS = ['prefix', 'gte', 'lt', 'after', 'reverse', 'limit'] as const;

/** The rows that `options` asks for. Each is decoded only when it is pulled. */
export function scanRows<T>(
  reader: Pick<RowReader, 'scan'>,
  spec: StoreSpec,
  options: ScanOptions<unknown> | undefined,
  decode: (entry: StoreEntry) => T,
): Sequence<T> {
  const { limit = Infinity, ...bounds } = knownOptions('WEIR_BAD_ARGUMENT', options, 'A scan', OPTIONS);
  if (limit !== Infinity && !(Number.isSafeInteger(limit) && limit >= 0)) {
    throw new WeirError('WEIR_BAD_ARGUMENT', "A scan's limit must be a whole number, not below 0.");
  }
  // Its closing quote or brace would match only the very same key.
  if (bounds.prefix !== undefined && spec.key.format === 'json') {
    throw new WeirError(
      'WEIR_BAD_ARGUMENT',
      `The keys of the store ${quote(spec.name)} are JSON, which a prefix cannot match. Use ${spec.kind === 'key-value' ? 'gte and lt' : 'fetch() for one key'}, or string() keys.`,
    );
  }
  checkBounds(spec, bounds);
  const range = rangeOf(bounds, keyEncoder(spec));
  const empty = range.lt !== undefined && range.lt <= (range.gte ?? '');
  return fromBatches(() => reader.scan(range))
    .filter(({ key }) => !isLeftOut(key))
    .take(empty ? 0 : limit)
    .map(decode);
}

/** A range of JSON keys goes by their fields in the stored order. A bound in another order is meant for another range. */
export function checkBounds({ key: serde, name }: StoreSpec, { gte, lt }: ScanOptions<unknown>): void {
  if (!jsonKeysOf(serde)) return;
  const { encode, encodeKey } = codecOf(serde);
  const differs = (key: unknown): boolean =>
    key !== undefined && key !== null && toByteString(encode(key)) !== encodeKey(key);
  if (!differs(gte) && !differs(lt)) return;
  throw new WeirError(
    'WEIR_BAD_ARGUMENT',
    `The keys of the store ${quote(name)} are sorted by their fields in another order than this bound has. Give the ` +
      'fields in the order that a scan shows. To sort by another field first, make each key an array.',
  );
}

function rangeOf(options: ScanOptions<unknown>, encodeKey: (key: unknown) => ByteString): KeyRange {
  const { reverse = false } = options;
  const [prefix, gte, lt, after] = [options.prefix, options.gte, options.lt, options.after].map((key) =>
    key === undefined ? undefined : encodeKey(key),
  );
  const lowers = [prefix, gte, after !== undefined && !reverse ? justAfter(after) : undefined];
  const uppers = [prefix === undefined ? undefined : prefixEnd(prefix), lt, reverse ? after : undefined];
  const inOrder = (bounds: typeof lowers): ByteString[] => bounds.filter((bound) => bound !== undefined).sort();
  const lower = inOrder(lowers).at(-1);
  const upper = inOrder(uppers).at(0);
  return { reverse, ...(lower !== undefined && { gte: lower }), ...(upper !== undefined && { lt: upper }) };
}
