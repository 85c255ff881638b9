import { isWeirError } from '../core/errors.js';
import type { Chunk, Log, Position } from './log.js';

/** Reads a partition from a position until `end`. What is deleted meanwhile is passed over. */
export async function* readRange(
  log: Log,
  { topic, partition, offset }: Position,
  end: number,
  limits: Parameters<Log['fetch']>[1],
): AsyncGenerator<Chunk> {
  while (offset < end) {
    let chunk: Chunk;
    try {
      [chunk] = (await log.fetch([{ topic, partition, offset }], limits)) as [Chunk];
    } catch (error) {
      if (!isWeirError(error, 'WEIR_OFFSET_OUT_OF_RANGE')) throw error;
      // A running peer purges what it has read, and retention deletes, at any moment.
      const [start] = await log.listOffsets([{ topic, partition }], 'start');
      if (start! <= offset) throw error;
      offset = start!;
      continue;
    }
    yield chunk;
    offset = chunk.next;
  }
}
