import type { PartitionerName } from '../../core/partitioners.js';
import { isListOf, isText } from './json-shapes.js';

/** What an application has had of the broker, so that what is gone can be told from what never was. */
export interface Ledger {
  /** Of the manifest's own topic. Under another, this is a copy from another cluster, whose topics all have new ids. */
  readonly id?: string;
  /** The inputs and the changelogs, former ones too. */
  readonly topics: readonly KnownTopic[];
  /** Counts the starts that have accepted a loss. */
  readonly losses: number;
  /** The last start had `offsetReset`. */
  readonly offsetReset?: true;
  /** An instance without transactions may have written since the changelogs' `ends` were taken. */
  readonly atLeastOnce?: true;
}

export interface KnownTopic {
  /** By its name on the cluster. */
  readonly topic: string;
  readonly id?: string;
  /** Of an input that is read through a pattern. */
  readonly matched?: true;
  /** Of an input: the partitions for which the group has had an offset. */
  readonly read?: readonly number[];
  /** Of an input: the partitions whose next owner is to set their offset, whatever the group has. */
  readonly resets?: readonly { readonly partition: number; readonly to: 'earliest' | 'latest' | number }[];
  /** Of an input that was rescaled. */
  readonly placed?: {
    /** The offset in each partition from which keys lie by today's count. */
    readonly from: readonly number[];
    readonly by: PartitionerName;
    /** The `from` of each rescale before, oldest first. */
    readonly earlier?: readonly (readonly number[])[];
  };
  /** Of a changelog: the topics whose offsets are committed with it. */
  readonly inputs?: readonly string[];
  /** Of a changelog: where each partition may begin, if not at 0. */
  readonly starts?: readonly number[];
  /** Of a changelog: the broker deletes its closed windows. */
  readonly expires?: true;
  /** Of a changelog: how far each partition holds state that no commit need account for. */
  readonly ends?: readonly number[];
  /** Of a changelog: changes when state is given up while the topic stays, so that no disk keeps that state. */
  readonly epoch?: number;
  /** Of a lost changelog: the topic that `weir repair` is filling, and the partitions that are whole in it. */
  readonly repair?: { readonly id: string; readonly done: readonly number[]; readonly ends: readonly number[] };
}

export function knownTopic({ topics }: Ledger, name: string): KnownTopic | undefined {
  return topics.find(({ topic }) => topic === name);
}

/** Each takes the place of the one with its name. */
export function withTopics(ledger: Ledger, changed: readonly KnownTopic[]): Ledger {
  const byName = new Map([...ledger.topics, ...changed].map((known) => [known.topic, known]));
  return { ...ledger, topics: [...byName.values()].sort((a, b) => (a.topic < b.topic ? -1 : 1)) };
}

/** What `acceptChanges` must name to go on without what a topic has lost. Left in place, it accepts no later loss. */
export function lossName({ losses }: Ledger, topic: string): string {
  return `${topic}.loss-${losses + 1}`;
}

export function isLedger(json: unknown): boolean {
  const { topics, losses } = (json ?? {}) as Partial<Ledger>;
  return Number.isInteger(losses) && isListOf(topics, isKnownTopic);
}

function isKnownTopic(json: unknown): boolean {
  const known = (json ?? {}) as Partial<KnownTopic>;
  const { topic, id = '', inputs = [], read = [], resets = [], starts = [], ends = [], repair, placed } = known;
  return (
    [topic, id].every(isText) &&
    isListOf(inputs, isText) &&
    [
      read,
      starts,
      ends,
      placed?.from ?? [],
      ...(placed?.earlier ?? []),
      ...(repair === undefined ? [] : [repair?.done, repair?.ends]),
    ].every((list) => isListOf(list, Number.isInteger)) &&
    isListOf(resets, (reset) => Number.isInteger((reset as { partition?: unknown } | null)?.partition))
  );
}
