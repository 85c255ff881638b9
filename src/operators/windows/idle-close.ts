import type { Timeline } from '../../state/time-index.js';
import type { Lifespan } from '../../topology/window-bounds.js';
import type { EventClock } from '../event-time.js';
import type { Scope } from '../operator.js';
import type { Punctuator } from '../punctuator.js';

type Open = { readonly times: Timeline; readonly clock: EventClock; readonly lifespan: Lifespan };

/** After `idleMs` without input or lag, moves the clock just far enough to close the newest window, unless that is ahead. */
export function idleClose({ times, clock, lifespan }: Open, idleMs: number, scope: Scope): Punctuator {
  const allClosedAt = (): number => lifespan.closesAt(Math.min(times.latest, clock.highest));
  const idleAt = (): number => (scope.idleSince() ?? Infinity) + idleMs;
  return {
    due: () => idleAt() <= scope.wallTime() && allClosedAt() > clock.now,
    run: () => void clock.force(allClosedAt()),
    wakeAt: () => (allClosedAt() > clock.now ? idleAt() : Infinity),
  };
}

/** The same, but never past the wall clock. Closing the present hour would make all the records still to come in it late. */
export function idleCloseOfPast({ times, clock, lifespan }: Open, idleMs: number, scope: Scope): Punctuator {
  const nextCloseAt = (): number =>
    lifespan.closesAt(times.from(lifespan.openAt(clock.now), '', 1)[0]?.time ?? Infinity);
  const idleAt = (): number => (scope.idleSince() ?? Infinity) + idleMs;
  return {
    due: () => idleAt() <= scope.wallTime() && nextCloseAt() <= scope.wallTime(),
    run: () => void clock.force(Math.min(lifespan.closesAt(times.latest), Math.floor(scope.wallTime()))),
    wakeAt: () => Math.max(idleAt(), nextCloseAt()),
  };
}
