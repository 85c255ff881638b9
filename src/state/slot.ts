import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { quote, WeirError } from '../core/errors.js';
import type { Gate } from './disk-errors.js';
import { makeStatePrivate } from './private-files.js';
import { currentBoot, emptyTrash, listData, readIdentity, removeData, syncData, writeIdentity } from './slot-files.js';
import { distrust, FORMAT, type Identity, newProcessId } from './slot-identity.js';
import { lockSlot, type Unlock } from './slot-lock.js';

/** A directory that this worker alone may use. */
export interface Slot {
  readonly directory: string;
  readonly processId: number;
  /** Why the data that it had was thrown away, if it was. */
  readonly discarded?: string | undefined;
  /** Once the database is closed. */
  leave(damaged: boolean): Promise<void>;
}

export async function temporarySlot(gate: Gate): Promise<Slot> {
  const directory = await gate(mkdtemp(join(tmpdir(), 'weir-')));
  return { directory, processId: newProcessId(), leave: () => gate(rm(directory, { recursive: true, force: true })) };
}

export async function takeSlot(stateDir: string, appId: string, slot: number | 'free', gate: Gate): Promise<Slot> {
  if (/^\.{0,2}$|[/\\\0]/.test(appId)) {
    throw new WeirError(
      'WEIR_BAD_NAME',
      `The application id ${quote(appId)} cannot name a directory. Use letters, digits, ".", "_" and "-".`,
    );
  }
  for (let number = slot === 'free' ? 0 : slot; ; number++) {
    const directory = resolve(stateDir, appId, String(number));
    const unlock = await gate(lockSlot(directory));
    if (unlock !== undefined) return gate(enter(directory, appId, unlock, gate));
    if (slot === 'free') continue;
    throw new WeirError(
      'WEIR_STATE_DIR_IN_USE',
      `The state directory ${quote(directory)} is in use by another instance. ` +
        'Stop that one, or give this one a stateDir (--state-dir) of its own.',
    );
  }
}

async function enter(directory: string, appId: string, unlock: Unlock, gate: Gate): Promise<Slot> {
  try {
    await makeStatePrivate(dirname(directory));
    const found = await readIdentity(directory);
    if (found !== undefined && found.format > FORMAT) throw tooNew(directory, found.format);
    const boot = await currentBoot();
    const files = await listData(directory);
    // Without CURRENT, LevelDB would start afresh and still replay the logs that it finds.
    const headless = files.includes('CURRENT') ? undefined : 'a file of its database is missing';
    const discarded = files.length === 0 ? undefined : (distrust(found, appId, boot) ?? headless);
    await (discarded === undefined ? emptyTrash(directory) : removeData(directory));
    const processId = found?.appId === appId ? found.processId : newProcessId();
    const identity: Identity = { format: FORMAT, appId, processId, state: 'open', boot };
    await writeIdentity(directory, identity);
    return { directory, processId, discarded, leave: (damaged) => gate(leave(directory, identity, damaged, unlock)) };
  } catch (error) {
    await unlock();
    throw error;
  }
}

async function leave(directory: string, identity: Identity, damaged: boolean, unlock: Unlock): Promise<void> {
  try {
    await syncData(directory);
    await writeIdentity(directory, { ...identity, state: damaged ? 'damaged' : 'closed' });
  } catch (error) {
    // Somebody has deleted the directory, so there is nothing left to vouch for.
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  } finally {
    await unlock();
  }
}

function tooNew(directory: string, format: number): WeirError {
  return new WeirError(
    'WEIR_NEWER_FORMAT',
    `The state directory ${quote(directory)} has format ${format}, and this release reads up to ${FORMAT}. ` +
      'Run the newer release, or delete the directory to rebuild it from the changelogs.',
  );
}
