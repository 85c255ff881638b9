import { randomBytes } from 'node:crypto';
import { chmodSync, cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Journal } from '../../src/state/journal.js';
import { openToOthers } from './open-to-others.js';
import { commit, scratch } from './scratch-storage.js';

it.each([false, true])(
  'only the owner can read the files that LevelDB makes as it runs (temporary: %s)',
  async (temporary) => {
    const { stateDir, open } = scratch();
    const before = process.umask();
    const storage = await open({ stateDir: join(stateDir, 'new', 'state'), temporary });
    const root = temporary ? storage.directory : stateDir;
    expect(openToOthers(root)).toEqual([]);

    const local = storage.store('rows', 0, {});
    const rows = local.acquire(new Journal());
    for (let i = 0; !readdirSync(join(storage.directory, 'data')).some((file) => file.endsWith('.ldb')); i++) {
      rows.put(String(i), randomBytes(100_000), 1);
      await commit(storage, local, i);
    }
    await expect.poll(() => openToOthers(root)).toEqual([]);
    await storage.close();
    if (!temporary) expect(openToOthers(root)).toEqual([]);
    expect(process.umask()).toBe(before);
  },
);

it('closes a directory that an earlier release left open, with its other slots', async () => {
  const { stateDir, slot, open } = scratch();
  for (const each of [slot, join(slot, '../1')])
    cpSync(new URL('./fixtures/format-1', import.meta.url), each, { recursive: true });
  for (const path of ['.', ...readdirSync(stateDir, { recursive: true })]) chmodSync(join(stateDir, path), 0o755);
  await open();
  expect(openToOthers(stateDir)).toEqual([]);
});

it("leaves alone a stateDir that also holds the user's own files", async () => {
  const { stateDir, open } = scratch();
  writeFileSync(join(stateDir, 'mine'), '');
  for (const path of ['.', 'mine']) chmodSync(join(stateDir, path), 0o755);
  await open();
  expect(openToOthers(stateDir)).toEqual(['.', 'mine']);
});
