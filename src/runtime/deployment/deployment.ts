import type { TopicInfo } from '../../log/log.js';
import type { Graph } from '../../topology/graph.js';
import type { StoreSpec, TopicSpec } from '../../topology/node.js';
import type { Plan, Stage } from '../../topology/plan.js';
import type { TimeFlow } from '../flow/flow.js';
import type { Binding } from './bindings.js';
import type { Ledger } from './ledger.js';
import type { Manifest } from './manifest.js';
import type { PassSpec } from './passes.js';
import type { Placement } from './placement.js';
import type { TopicRules } from './topic-rules.js';

/** A topic as it is on the cluster. */
export interface DeployedTopic extends TopicInfo {
  readonly rules: TopicRules;
}

/** One partition of one stage. */
export interface TaskSpec {
  readonly id: string;
  readonly stage: Stage;
  readonly partition: number;
  /** The stage's inputs that have this partition. */
  readonly inputs: readonly { readonly spec: TopicSpec; readonly topic: DeployedTopic }[];
  /**
   * The keys of other stages' marks. After an upgrade has split a stage, each part has the marks of both. A copy would go
   * stale, and count again if they merged.
   */
  readonly foreignMarks: ReadonlySet<string>;
  readonly passes: readonly PassSpec[];
}

/** A plan, bound to the topics of one cluster. */
export interface Deployment {
  readonly graph: Graph;
  readonly plan: Plan;
  readonly flow: TimeFlow;
  readonly placement: Placement;
  readonly manifest: Manifest;
  readonly bindings: readonly Binding[];
  /** As it was at the start. */
  readonly ledger: Ledger;
  readonly clusterId: string;
  readonly tasks: readonly TaskSpec[];
  readonly deadLetters: DeployedTopic | undefined;
  /** The edition of the topology that brought a store, or 0. */
  readonly since: (store: StoreSpec) => number;
  topic(spec: TopicSpec): DeployedTopic;
  changelog(store: StoreSpec): DeployedTopic;
}

/** All that its tasks write to, by name. */
export function writtenTopics(deployment: Deployment): Map<string, DeployedTopic> {
  const topics = deployment.plan.stages.flatMap(({ outputs, stores }) => [
    ...outputs.map((spec) => deployment.topic(spec)),
    ...stores.map((store) => deployment.changelog(store)),
  ]);
  const all = deployment.deadLetters ? [...topics, deployment.deadLetters] : topics;
  return new Map(all.map((topic) => [topic.name, topic]));
}

/** The input partitions that can be caught up with. A source's cannot, since it never ends. */
export function finiteInputs({ tasks }: Deployment): { readonly topic: string; readonly partition: number }[] {
  return tasks.flatMap(({ inputs, partition }) =>
    inputs.filter(({ spec }) => spec.internal !== 'source').map(({ topic }) => ({ topic: topic.name, partition })),
  );
}
