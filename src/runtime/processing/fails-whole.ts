import { type Node, nodesBehind } from '../../topology/graph.js';
import { isConcurrent } from '../../topology/levels.js';
import type { Stage } from '../../topology/plan.js';

/** Each gives at most one record for one, and leaves nothing behind. A call of `mapAsync` must be safe to repeat anyway. */
const TRACELESS = new Set(['source', 'filter', 'map', 'mapValues', 'selectKey', 'peek', 'merge', 'mapAsync']);

/**
 * Whether a record that fails in a node, after the unit that read it is over, has had no effect. That is so if it only
 * waited for a call, and came there in a straight line.
 */
export function failsWhole(label: string, { nodes }: Stage): boolean {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const leadsTo = (from: Node, to: Node): boolean => from === to || nodesBehind(from.id, nodes).includes(to);
  const failed = nodes.find((node) => node.label === label)!;
  const call = nodes.findLast((node) => isConcurrent(node) && leadsTo(node, failed));
  if (call === undefined) return false;
  const between = nodes.filter((node) => node !== call && leadsTo(call, node) && leadsTo(node, failed));
  if (between.some(({ kind }) => kind === 'streamJoin' || kind === 'merge' || kind === 'lookupJoin')) return false;

  const isStraight = (node: Node): boolean => {
    const sharesTopic = nodes.some(
      (other) => other !== node && other.reads?.some((topic) => node.reads?.includes(topic)),
    );
    const children = nodes.flatMap(({ parents }) => parents.filter((id) => id === node.id));
    return TRACELESS.has(node.kind) && !sharesTopic && children.length === 1 && comesStraight(node);
  };
  const comesStraight = ({ parents }: Node): boolean => parents.every((id) => isStraight(byId.get(id)!));
  // A transformer's writes stay if only one of its outputs fails.
  return (call.kind === 'mapAsync' || call === failed) && comesStraight(call);
}
