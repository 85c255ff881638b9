import type { Node } from './graph.js';
import type { Plan } from './plan.js';

const KEEP_ROWS: readonly Node['kind'][] = ['table', 'aggregate', 'windowAggregate', 'foreignKeyJoin'];

/**
 * For the store of each regrouping and foreign-key join, the stores of the tables that it must have seen every row of.
 * All go by their names.
 */
export function derivedStores({ stages }: Plan): Map<string, string[]> {
  const nodes = stages.flatMap((stage) => stage.nodes);
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const tablesOf = (node: Node): string[] =>
    KEEP_ROWS.includes(node.kind) ? [node.stores![0].name] : node.parents.flatMap((id) => tablesOf(byId.get(id)!));
  const regroupedInto = ({ parents }: Node): Node[] => {
    const topics = parents.flatMap((id) => byId.get(id)!.reads ?? []);
    return nodes.filter((node) => node.kind === 'regroup' && topics.includes(node.writes[0]));
  };
  const inputsOf = (node: Node): Node[] =>
    node.kind === 'foreignKeyJoin'
      ? [byId.get(node.parents[0]!)!]
      : node.kind === 'aggregate'
        ? regroupedInto(node)
        : [];
  return new Map(
    nodes.flatMap((node) => {
      const tables = [...new Set(inputsOf(node).flatMap(tablesOf))].sort();
      return tables.length === 0 ? [] : [[node.stores![0].name, tables] as const];
    }),
  );
}
