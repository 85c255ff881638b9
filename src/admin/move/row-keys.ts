import type { ByteString } from '../../core/bytes.js';
import { ITEM } from '../../operators/joins/backlog.js';
import { isLeftOut, leftOutGroup } from '../../operators/rows/left-out.js';
import { WINDOW_SUFFIX } from '../../operators/rows/window-keys.js';
import { unpackRecord } from '../../operators/stores/packed-record.js';
import { codecOf } from '../../serde/codec.js';
import type { StoreSpec } from '../../topology/node.js';
import { keyInRow } from '../keys/row-keys.js';
import type { SavedRow } from './snapshot.js';

/** Gives the bytes that place a row, or null for a row that may lie anywhere. */
export function placingBytesOf(spec: StoreSpec): (row: SavedRow) => ByteString | null {
  const { placedBy = (key) => key } = codecOf(spec.key);
  const ownerOf = ({ key, value, owner }: SavedRow): ByteString | null | undefined => {
    if (owner !== undefined) return owner;
    switch (spec.kind) {
      case 'key-value':
        return isLeftOut(key) ? leftOutGroup(key) : key;
      case 'join-references':
        return key;
      case 'record-queue':
        return unpackRecord(value!).key;
      case 'join-waiting':
        return key.startsWith(ITEM) ? unpackRecord(value!).key : key.slice(1, -WINDOW_SUFFIX);
      case 'join-subscribers':
        return key.startsWith(ITEM) ? unpackRecord(value!).key : keyInRow(spec, key);
      default:
        return keyInRow(spec, key);
    }
  };
  return (row) => {
    const key = ownerOf(row);
    return key === null || key === undefined ? null : placedBy(key);
  };
}
