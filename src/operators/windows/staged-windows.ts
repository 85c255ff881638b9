import type { ByteString } from '../../core/bytes.js';
import type { Row } from '../../state/byte-store.js';
import type { StoreAccess } from '../stores/store-kind.js';
import { isWithin, mergeRows, type SuffixFormat, type WindowRow, type WindowSource } from '../rows/window-keys.js';

/** A store's windows as a transformer's call sees them: with the writes that wait for their turn, by their suffixes. */
export function withStagedWindows(source: WindowSource, format: SuffixFormat, access: StoreAccess): WindowSource {
  const rowOf = (key: ByteString, { key: suffix, value, timestamp }: Row): WindowRow[] =>
    value === null ? [] : [{ ...format.read(suffix), key, bytes: key + suffix, value, timestamp }];
  return {
    find(key, time, second) {
      const staged = access.read(key);
      const write = staged.size === 0 ? undefined : staged.get(format.write(time, second));
      return write === undefined ? source.find(key, time, second) : rowOf(key, write)[0];
    },
    within(key, range) {
      const staged = access.read(key);
      if (staged.size === 0) return source.within(key, range);
      const kept = source
        .within(key, { ...range, limit: range.limit + staged.size })
        .filter(({ bytes }) => !staged.has(bytes.slice(key.length)));
      const written = [...staged.values()].flatMap((write) => rowOf(key, write)).filter((row) => isWithin(row, range));
      return mergeRows(kept, written, range);
    },
  };
}
