import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { toByteString } from '../../src/core/bytes.js';
import { silentLogger } from '../../src/core/logger.js';
import { openStorage } from '../../src/state/open-storage.js';

export const at = (offset) => ({
  source: 'cluster/topic',
  shape: 'key-value string json',
  offsets: [offset],
  syncedAt: 7,
});

/** A state directory that goes when the test ends, with a way to open it and the warnings that this logged. */
export function scratch() {
  const stateDir = mkdtempSync(join(tmpdir(), 'weir-test-'));
  const opened = [];
  const warnings = [];
  const logger = { ...silentLogger, warn: (...line) => warnings.push(line.at(-1)) };
  onTestFinished(async () => {
    for (const storage of opened) await storage.close();
    rmSync(stateDir, { recursive: true, force: true });
  });
  const open = async (options = {}) => {
    const storage = await openStorage({ stateDir, appId: 'app', memoryBytes: 1 << 20, logger, ...options });
    opened.push(storage);
    return storage;
  };
  return { stateDir, slot: join(stateDir, 'app', '0'), open, warnings };
}

/** Seals and writes, and gives the changelog's rows. */
export async function commit(storage, local, offset = 1) {
  const rows = [];
  const writes = local.seal((key, value, timestamp) => rows.push({ key, value, timestamp }));
  await storage.write([{ writes, checkpoint: at(offset) }]);
  return rows;
}

export const plain = (stored) => stored && [toByteString(stored.value), stored.timestamp];

export async function drain(scan) {
  const all = [];
  for (let entries; (entries = await scan.next()).length > 0;) all.push(...entries.map((e) => [e.key, ...plain(e)]));
  await scan.close();
  return all;
}
