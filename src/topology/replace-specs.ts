import type { Node } from './graph.js';
import type { StoreSpec, TopicSpec } from './node.js';

type Spec = StoreSpec | TopicSpec;

/** What a node has from the user. It holds no spec, or one that must stay the user's own object. */
const GIVEN = ['listed', 'initial', 'start'];

/** The nodes, with other specs wherever they name these: in their lists, and in their views of tables. */
export function replaceSpecs(nodes: readonly Node[], replacements: ReadonlyMap<Spec, Spec>): readonly Node[] {
  const done = new Map<unknown, unknown>(replacements);
  const replaced = (part: unknown): unknown => {
    if (typeof part !== 'object' || part === null || 'serialize' in part) return part;
    if (done.has(part)) return done.get(part);
    const fields = Object.entries(part as Record<string, unknown>);
    const next = fields.map(([name, field]) => [name, GIVEN.includes(name) ? field : replaced(field)] as const);
    const copy = (): object => (Array.isArray(part) ? next.map(([, item]) => item) : Object.fromEntries(next));
    const result = next.every(([, field], i) => Object.is(field, fields[i]![1])) ? part : Object.freeze(copy());
    done.set(part, result);
    return result;
  };
  return replacements.size === 0 ? nodes : (replaced(nodes) as readonly Node[]);
}
