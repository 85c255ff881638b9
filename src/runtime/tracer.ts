import type { Partition } from '../log/log.js';
import type { Hold } from '../operators/async-call.js';
import type { Step } from '../operators/operator.js';
import type { Node } from '../topology/graph.js';

/** Wraps a task's steps as they are linked. Without one, they are plain calls. */
export interface Tracer {
  /** Around all that one record of a partition leads to. */
  reading(partition: Partition, step: Step): Step;
  input(node: Node, step: Step): Step;
  output(node: Node, next: Step): Step;
  hold(node: Node, hold: Hold): Hold;
}
