import { createHash } from 'node:crypto';
import { readlink } from 'node:fs/promises';
import { hostname } from 'node:os';
import { currentBoot } from './slot-files.js';

/** Names where a directory is, not what it holds. Containers can share a host name and a path, but not their mounts. */
export async function placeOf(directory: string): Promise<string> {
  const mounts = await readlink('/proc/self/ns/mnt').catch(() => undefined);
  const text = JSON.stringify([hostname(), (await currentBoot()).id, mounts, directory]);
  return createHash('sha256').update(text).digest('base64url').slice(0, 16);
}
