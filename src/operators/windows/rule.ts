import type { ByteString, Payload } from '../../core/bytes.js';
import type { StreamRecord } from '../../core/record.js';
import type { Folded } from '../folds.js';
import type { WindowRow } from '../rows/window-keys.js';

export type WindowPart = Pick<WindowRow, 'time' | 'second' | 'value'>;

/**
 * Gives the aggregate of a window with the record in hand. The window is made of up to two rows, which need not have its
 * bounds, and the earlier comes first. Null deletes.
 */
export type WindowFold = (
  record: StreamRecord,
  start: number,
  end: number,
  current: WindowPart | undefined,
  later?: WindowPart,
) => Folded | null;

/** What became of one window. */
export interface Update {
  readonly start: number;
  readonly end: number;
  /** Null if the window has no value now. */
  readonly result: Folded | null;
  readonly old: Payload | undefined;
  readonly timestamp: number;
}

/**
 * What one kind of window does with a record, whose key has the bytes `key`. Rows whose time is below `open` are closed.
 * It changes the rows, and gives the updates in order, or none if the record is late.
 */
export type Rule = (record: StreamRecord, key: ByteString, open: number, fold: WindowFold) => readonly Update[];
