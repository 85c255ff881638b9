import { WeirError } from '../../core/errors.js';
import { inTurn, type Pending } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import { createOperator } from '../../operators/create-operator.js';
import type { Operator, Scope, Step } from '../../operators/operator.js';
import type { Node } from '../../topology/graph.js';
import type { NodeId, TopicSpec } from '../../topology/node.js';
import type { Stage } from '../../topology/plan.js';
import type { Counters } from '../counters.js';
import { Tally } from '../tally.js';
import type { Tracer } from '../tracer.js';
import type { Lanes } from './lanes.js';
import type { OpenCalls } from './open-calls.js';

/** After this many nodes a record goes on from a fresh stack, so that no chain is too long. */
const STACK_DEPTH = 200;

/** The node in which a unit's failure began. */
export interface Blame {
  node: Node | undefined;
  error: unknown;
  /** As it entered that node. */
  record: StreamRecord | undefined;
  /** Once the task has closed, what an unfinished call still gives goes nowhere. */
  readonly closed: boolean;
}

export interface LinkedNode {
  readonly node: Node;
  readonly operator: Exclude<Operator, Step>;
  readonly scope: Scope;
  /** Into all its children. */
  readonly next: Step;
}

/** The part of a node's scope that depends on where it is in its task. */
export type NodePlace = Pick<Scope, 'children' | 'child' | 'level' | 'hold' | 'streamTime' | 'idleSince'>;

export interface Linking {
  readonly counters: Counters;
  readonly blame: Blame;
  readonly calls: OpenCalls;
  /** Each operator is added as it is made, children first, so that a failure half way leaves them to be closed. */
  readonly linked: LinkedNode[];
  readonly lanes: Lanes;
  readonly tracer: Tracer | undefined;
  scopeOf(node: Node, place: NodePlace): Scope;
}

/** Makes one task's operators and joins them into chains of plain calls. Gives the step into an input topic's readers, or some of them. */
export function link(stage: Stage, linking: Linking): (topic: TopicSpec, takes?: (reader: Node) => boolean) => Step {
  const { counters, linked, lanes, tracer } = linking;
  const depths = depthsOf(stage.nodes);
  const edges = new Map(stage.nodes.map(({ id }) => [id, [] as { child: Node; step: Step }[]]));
  const readers: { node: Node; step: Step }[] = [];

  for (const node of stage.nodes.toReversed()) {
    const out = edges.get(node.id)!;
    const into = (some: typeof out): Step => fanOut(some.map(({ step }) => step));
    const { hold: inLane, ...view } = lanes.viewOf(node);
    const hold = inLane && (tracer?.hold(node, inLane) ?? inLane);
    const finishing = new Tally();
    const scope = linking.scopeOf(node, {
      ...view,
      children: out.map(({ child }) => child),
      child: (id) => into(out.filter(({ child }) => child.id === id)),
      hold: hold && ((record, call, finish) => hold(record, call, watched(finish, node, finishing, linking))),
    });
    const next = tracer?.output(node, into(out)) ?? into(out);
    const made = createOperator(node, next, scope);
    const operator = typeof made === 'function' ? { input: made } : made;
    linked.push({ node, operator, scope, next });

    const inputAt = (i: number): Step => {
      const input = typeof operator.input === 'function' ? operator.input : operator.input[i]!;
      return tracer?.input(node, input) ?? input;
    };
    for (const [i, parent] of [...node.parents.entries()].reverse()) {
      const step = lanes.reach(parent, node, watched(inputAt(i), node, counters.passed(parent, node.id), linking));
      const deep = Math.floor(depths.get(node.id)! / STACK_DEPTH) > Math.floor(depths.get(parent)! / STACK_DEPTH);
      edges.get(parent)!.unshift({ child: node, step: deep ? fromFreshStack(step) : step });
    }
    if (!node.reads) continue;
    const step = watched(inputAt(0), node, counters.nodes[node.id]!.read, linking);
    readers.unshift({ node, step: lanes.reach(undefined, node, step) });
  }
  return (topic, takes = () => true) =>
    fanOut(readers.filter(({ node }) => node.reads!.includes(topic) && takes(node)).map(({ step }) => step));
}

function depthsOf(nodes: readonly Node[]): Map<NodeId, number> {
  const depths = new Map<NodeId, number>();
  for (const { id, parents } of nodes) depths.set(id, 1 + Math.max(0, ...parents.map((parent) => depths.get(parent)!)));
  return depths;
}

function fanOut(steps: readonly Step[]): Step {
  if (steps.length === 1) return steps[0]!;
  return (record) => {
    for (let i = 0; i < steps.length; i++) {
      const pending = steps[i]!(record);
      if (pending !== undefined) return pending.then(() => inTurn(steps.slice(i + 1), (step) => step(record)));
    }
    return undefined;
  };
}

function fromFreshStack(step: Step): Step {
  return (record) => Promise.resolve(record).then(step);
}

/** Counts what enters a node, and blames it for a failure that no node further down has been blamed for. */
function watched(step: Step, node: Node, tally: Tally, { blame, calls }: Linking): Step {
  const fail = (error: unknown, record: StreamRecord): never => {
    if (blame.node === undefined || blame.error !== error) Object.assign(blame, { node, error, record });
    throw error;
  };
  const follow = (pending: Promise<void>, record: StreamRecord): Promise<void> => {
    const leave = calls.enter(node, record.origin);
    return pending.then(leave, (error: unknown) => (leave(), fail(error, record)));
  };
  return (record: StreamRecord): Pending => {
    if (blame.closed) throw new WeirError('WEIR_TASK_CLOSED', 'the task has closed.');
    tally.add(record);
    try {
      const pending = step(record);
      return pending === undefined ? undefined : follow(pending, record);
    } catch (error) {
      return fail(error, record);
    }
  };
}
