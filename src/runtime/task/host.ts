import type { ByteReader } from '../../state/byte-store.js';
import type { GlobalSpec } from '../../topology/node.js';
import type { Throttle } from '../commit/throttle.js';
import type { Scheduler } from '../scheduler.js';
import type { Surveyor } from '../time/surveyor.js';
import type { Fatal } from './unit.js';

/** What a task needs from the worker that runs it. */
export interface TaskHost {
  readonly scheduler: Scheduler;
  readonly throttle: Throttle;
  readonly surveyor: Pick<Surveyor, 'hurry' | 'endOfInput'>;
  global(spec: GlobalSpec): ByteReader;
  /** The task takes no more input. */
  failed(fatal: Fatal): void;
  /** Reading an input has failed. */
  starved(error: unknown): void;
}
