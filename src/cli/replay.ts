import { withScratchDisk } from '../admin/disks.js';
import { replayDeadLetters, type ReplayOptions } from '../admin/replay/replay.js';
import { quote } from '../core/errors.js';
import { type Invocation, withCluster } from './invocation.js';
import { counted } from './output.js';

/** `weir replay`. */
export function replay(invocation: Invocation<ReplayOptions>): Promise<void> {
  const { flags, print } = invocation;
  return withCluster(invocation, async (target) => {
    const { sent, left } = await withScratchDisk(target, (scratch) =>
      replayDeadLetters(flags, target.plan, target, scratch),
    );
    const notes = [...left].map(
      ([why, { count, first }]) =>
        `Left ${counted(count, 'letter')}, from partition ${first.partition} offset ${first.offset}: ${why}.\n`,
    );
    await print(`Replayed ${counted(sent, 'record')} from ${quote(flags.from)}.\n${notes.join('')}`);
  });
}
