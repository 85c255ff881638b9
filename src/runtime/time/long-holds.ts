import { sleep } from '../../core/clock.js';
import type { Environment } from '../environment.js';
import type { Bound } from './horizon.js';

const EVERY_MS = 5000;
/** Beyond `idleAfter`. */
const LONG_MS = 30_000;

interface Held {
  readonly id: string;
  readonly heldBy: Bound | undefined;
}

/** Warns, once for each hold, of tasks that wait for a partition whose time stands still. It only ever rejects. */
export async function warnOfLongHolds(env: Environment, tasks: () => Held[], signal: AbortSignal): Promise<never> {
  const { clock, logger, settings } = env;
  let holds = new Map<string, { readonly since: number; warned: boolean }>();
  for (;;) {
    await sleep(clock, EVERY_MS, signal);
    const before = holds;
    holds = new Map();
    for (const { id, heldBy } of tasks()) {
      if (heldBy?.by === undefined) continue;
      const { topic, partition } = heldBy.by;
      const key = `${heldBy.time} ${partition} ${topic}`;
      const hold = holds.get(key) ?? before.get(key) ?? { since: clock.now(), warned: false };
      holds.set(key, hold);
      const ms = clock.now() - hold.since;
      if (hold.warned || ms < LONG_MS + Math.min(settings.idleAfterMs, LONG_MS)) continue;
      hold.warned = true;
      logger.warn(
        { task: id, topic, partition, ms },
        'A task is held back by a partition whose time stands still. See whether its task runs, and whether a ' +
          'transaction is open in it. Without lag it holds for idleAfter (--idle-after)',
      );
    }
  }
}
