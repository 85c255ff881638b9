// A table's change has its value twice: decoded, and as its store has it. Often only the second is needed.
import type { Payload } from '../core/bytes.js';
import { codecOf } from '../serde/codec.js';
import type { SomeSerde } from '../serde/serde.js';
import type { Node } from '../topology/graph.js';
import type { NodeId, TopicSpec } from '../topology/node.js';
import { codecsOf } from '../topology/topic.js';

/** Stands for the value of a change whose payload has not been read. */
export class Undecoded {
  readonly decode: (payload: Payload) => unknown;

  constructor(serde: SomeSerde) {
    this.decode = codecOf(serde).decode;
  }
}

/** Gives a change's value for its payload, or a stand-in if that is all that is needed. */
export function valueReader(serde: SomeSerde, onlyPayloads: boolean): (payload: Payload) => unknown {
  const undecoded = new Undecoded(serde);
  return onlyPayloads ? () => undecoded : undecoded.decode;
}

/** Whether nothing that follows a node looks at a value of its changes, unless that is null. */
export function needsOnlyPayloads(parent: NodeId, nodes: readonly Node[]): boolean {
  return nodes
    .filter(({ parents }) => parents.includes(parent))
    .every((node) => {
      if (node.kind === 'emitOnCommit') return true;
      if (node.kind === 'toStream') return needsOnlyPayloads(node.id, nodes);
      if (node.kind !== 'toSink' && !(node.kind === 'sink' && node.choose === undefined)) return false;
      const [topic] = node.writes;
      return writesAlike(node.payloadSerde, topic) && typeof topic.partitioner !== 'function';
    });
}

/** Whether a payload of this serde can go to the topic as it is. */
export function writesAlike(serde: SomeSerde | undefined, topic: TopicSpec): boolean {
  return serde !== undefined && codecOf(serde).encodeExact === codecsOf(topic).value.encodeExact;
}
