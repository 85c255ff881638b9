import type { ByteReader } from '../../state/byte-store.js';
import type { GlobalSpec } from '../../topology/node.js';
import type { Throttle } from '../commit/throttle.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Scheduler } from '../scheduler.js';
import type { Input } from './input.js';
import type { Fatal } from './unit.js';

/** What a task needs from the worker that runs it. */
export interface TaskHost {
  readonly scheduler: Scheduler;
  readonly throttle: Throttle;
  global(spec: GlobalSpec): ByteReader;
  /** The latest wall-clock time at which, as far as is known, neither this task nor any upstream of it had lag. */
  quietAt(task: TaskSpec, inputs: readonly Input[]): number | undefined;
  /** The task takes no more input. */
  failed(fatal: Fatal): void;
  /** Reading an input has failed. */
  starved(error: unknown): void;
}
