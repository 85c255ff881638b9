import { isWeirError } from '../../core/errors.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Log, Partition, TopicInfo } from '../../log/log.js';

/** How far a group has read one partition. */
export interface Backlog extends Partition {
  /** Undefined if the group has committed nothing there. */
  readonly committed: number | undefined;
  readonly start: number;
  /** The last stable offset. */
  readonly end: number;
  /** Offsets still to read. It is 0 if they hold no record, but only transaction markers or aborted data. */
  readonly lag: number;
}

const PROBE = { maxBytes: 16 * 1024, waitMs: 0 };

export function partitionsOf({ name, partitions }: TopicInfo): Partition[] {
  return Array.from({ length: partitions }, (_, partition) => ({ topic: name, partition }));
}

/** Without a group, nothing counts as read. */
export async function backlogOf(log: Log, partitions: readonly Partition[], group?: string): Promise<Backlog[]> {
  if (partitions.length === 0) return [];
  const offsets = group === undefined ? [] : await log.committed(group, partitions, { stable: false });
  const [starts, ends] = [await log.listOffsets(partitions, 'start'), await log.listOffsets(partitions, 'stable')];
  const backlogs: Backlog[] = [];
  for (const [i, partition] of partitions.entries()) {
    const [start, end] = [starts[i]!, ends[i]!];
    const committed = offsets === 'unstable' ? undefined : offsets[i]?.offset;
    const from = Math.max(start, committed ?? start);
    backlogs.push({
      ...partition,
      committed,
      start,
      end,
      lag: (await hasRecord(log, partition, from, end)) ? end - from : 0,
    });
  }
  return backlogs;
}

export async function hasRecord(log: Log, partition: Partition, from: number, end: number): Promise<boolean> {
  for (let offset = from; offset < end;) {
    try {
      const [chunk] = await log.fetch([{ ...partition, offset }], PROBE);
      // No progress means that the leader is behind, and then records are assumed.
      if (chunk!.next <= offset || new RecordCursor(chunk!.batches, offset).next()) return true;
      offset = chunk!.next;
    } catch (error) {
      if (!isWeirError(error, 'WEIR_OFFSET_OUT_OF_RANGE')) throw error;
      // A running peer purges what it has read, and retention deletes, at any moment.
      const [start] = await log.listOffsets([partition], 'start');
      if (start! <= offset) throw error;
      offset = start!;
    }
  }
  return false;
}
