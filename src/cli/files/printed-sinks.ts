import { toJson } from '../../serde/json-form.js';
import { type Graph, mapNodes } from '../../topology/graph.js';
import type { BatchSink } from '../../topology/sink.js';
import type { Print } from '../output.js';

/** The graph whose sinks print their records. Their real ones may be production's database, or somebody's pager. */
export function withPrintedSinks(graph: Graph, print: Print): Graph {
  const printing = (sink: string): BatchSink<unknown, unknown> => ({
    write: (records) =>
      print(records.map(({ key, value, timestamp }) => `${toJson({ sink, key, value, timestamp })}\n`).join('')),
  });
  // A slow reader is no outage, and a batch that is written again would be printed twice.
  return mapNodes(graph, (node) =>
    node.kind === 'deliver' ? { ...node, sink: printing(node.label), timeoutMs: Infinity } : node,
  );
}
