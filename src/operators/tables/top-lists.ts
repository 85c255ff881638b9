import type { ByteString, Payload } from '../../core/bytes.js';
import { codecOf } from '../../serde/codec.js';
import type { AggregateNode, FoldFunction, Ranking } from '../../topology/table-nodes.js';
import type { StoredFold } from '../folds.js';
import { valueReader } from '../payloads.js';

const MOST_BYTES = 256 * 1024;
const CUTOFF_BYTES = 100;

/** A full list, and its lowest score. */
interface Cutoff {
  readonly payload: Payload;
  readonly score: number;
}

/**
 * Adds a stream's value to a list of `top`. Most values of a busy key are too low for its list, which then need not be read:
 * the lists that were last seen full are remembered with their lowest scores.
 */
export function topListFold(
  { scoreOf, limit }: Ranking,
  add: FoldFunction,
  [spec]: AggregateNode['stores'],
  onlyPayloads: boolean,
): StoredFold {
  const { encodeKey } = codecOf(spec.key);
  const { encodeExact, decode } = codecOf(spec.value);
  const valueIn = valueReader(spec.value, onlyPayloads);
  const cutoffs = new Map<ByteString, Cutoff>();
  let bytes = 0;
  const remember = (row: ByteString, cutoff: Cutoff): void => {
    if (bytes > MOST_BYTES) cutoffs.clear();
    bytes = (cutoffs.size === 0 ? 0 : bytes) + CUTOFF_BYTES + row.length + cutoff.payload.length;
    cutoffs.set(row, cutoff);
  };
  return ({ key, value }, stored) => {
    const row = encodeKey(key);
    const cutoff = cutoffs.get(row);
    if (cutoff && cutoff.payload === stored?.value && scoreOf(value, key) < cutoff.score) {
      return { value: valueIn(cutoff.payload), payload: cutoff.payload };
    }
    const before = stored ? decode(stored.value) : [];
    const list = add(before, value, key) as unknown[];
    if (list !== before) return { value: list, payload: encodeExact(list) };
    remember(row, { payload: stored!.value, score: scoreOf(list[limit - 1], key) });
    return { value: list, payload: stored!.value };
  };
}
