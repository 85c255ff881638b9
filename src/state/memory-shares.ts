import { clamp } from '../core/clamp.js';
import type { DatabaseSizes } from './database.js';

const KB = 1024;
const MB = 1024 * KB;

/** An open table file keeps its index and its own filter in memory. */
const TABLE_BYTES = 32 * KB;

/** Divides a worker's memory for state. LevelDB holds two write buffers; an eighth is left for the batch in hand. */
export function memoryShares(bytes: number): { rows: number; filters: number; database: DatabaseSizes } {
  return {
    rows: (bytes * 3) / 8,
    filters: bytes / 8,
    database: {
      writeBufferSize: clamp(64 * KB, bytes / 8, 16 * MB),
      cacheSize: clamp(64 * KB, bytes / 32, 2 * MB),
      maxOpenFiles: clamp(74, (bytes * 3) / 32 / TABLE_BYTES, 1000),
    },
  };
}
