import { clamp } from '../core/clamp.js';
import type { DatabaseSizes } from './database.js';

const KB = 1024;
const MB = 1024 * KB;

/** An open table file, of 2 MB, keeps its index in memory. */
const TABLE_BYTES = 16 * KB;
/** The fewest that LevelDB accepts, and the most that it maps. */
const [FEWEST_TABLES, MOST_TABLES] = [74, 1000];

/**
 * Divides a worker's memory for state. LevelDB holds two write buffers. Open tables come before cached rows: they serve
 * over a hundred times their size, and a read that must first open its table takes four times as long. But each is mapped,
 * and so resident once it has been read, which does nothing for a disk that is only scanned. That has few, and small ones.
 */
export function memoryShares(
  bytes: number,
  isScanned = false,
): { rows: number; filters: number; database: DatabaseSizes } {
  const tables = isScanned ? 0 : Math.min(MOST_TABLES * TABLE_BYTES, (bytes * 11) / 32);
  return {
    rows: Math.min((bytes * 3) / 8, (bytes * 19) / 32 - tables),
    filters: bytes / 8,
    database: {
      writeBufferSize: clamp(64 * KB, bytes / 8, 16 * MB),
      cacheSize: clamp(64 * KB, bytes / 32, 2 * MB),
      maxOpenFiles: clamp(FEWEST_TABLES, tables / TABLE_BYTES, MOST_TABLES),
      maxFileSize: isScanned ? MB : 2 * MB,
    },
  };
}
