import { quote } from '../core/errors.js';
import { isBuiltIn } from '../serde/codec.js';
import type { SomeSerde } from '../serde/serde.js';
import { localName } from '../topology/names.js';
import type { TopicSpec } from '../topology/node.js';
import { badTopology, checkFunction } from '../topology/options.js';
import { keySerdeOf, specOf, type TopicFor } from '../topology/topic.js';
import type { Draft } from './draft.js';
import type { Flow } from './flow.js';

type SomeTopic = TopicFor<never, never>;

const WINDOWED_FORMAT = /^(window|session)\(/;
const WINDOW_SIZE = /^window\(.*,([^,]+)\)$/;
const SCALAR_FORMAT = /^(string|bytes|int32|int64|double)$/;

/** What is known of the records of a topic. */
export function readFrom(topic: TopicSpec): Omit<Flow, 'draft' | 'node'> {
  // A serde that is prepared for its topic, as a registry's is, cannot write another.
  const value = topic.value.prepare === undefined ? topic.value : undefined;
  return { key: keySerdeOf(topic), value, rekeyed: false, tombstones: false };
}

export function addSource(draft: Draft, topic: TopicSpec, from: 'earliest' | 'latest' = 'earliest'): Flow {
  startAt(draft, topic, from);
  const hint = `from-${localName(topic)}`;
  const node = draft.add({ kind: 'source', hint, parents: [], reads: [topic], ...(from === 'latest' && { from }) });
  return { draft, node, ...readFrom(topic) };
}

/** The topics may come and go, and have any partitions. So they are copied into one that stays, as they are. */
export function addPatternSource(draft: Draft, pattern: TopicSpec, from: 'earliest' | 'latest'): Flow {
  const { name, value } = pattern;
  const standIn = draft.shared(`pattern ${name} ${String(pattern.pattern)}`, (): TopicSpec => {
    const spec = Object.freeze({
      name,
      internal: 'repartition',
      key: keySerdeOf(pattern),
      value,
      standsFor: pattern,
    } as const);
    draft.add({
      kind: 'repartition',
      hint: `from-${name}`,
      parents: [],
      reads: [pattern],
      writes: [spec],
      keepsNullKeys: true,
    });
    return spec;
  });
  if (standIn.standsFor !== pattern) {
    throw badTopology(
      `Two different patterns are named ${quote(name)}. Define it once, and use that definition everywhere.`,
    );
  }
  return addSource(draft, standIn, from);
}

/** An application has one offset in each partition, whichever of its nodes read that. */
export function startAt(draft: Draft, topic: TopicSpec, from: 'earliest' | 'latest'): void {
  if (draft.shared(`start of ${localName(topic)}`, () => from) === from) return;
  throw badTopology(
    `The topic ${quote(topic.name)} is read with from: 'latest', and also from its beginning, by a table or another ` +
      'stream. It has one position for both: leave the option out, or give it to each stream.',
  );
}

export function addSink(
  flow: Flow,
  topics: SomeTopic | readonly SomeTopic[],
  choose?: unknown,
  payloadSerde?: SomeSerde,
): void {
  const writes = [...new Set([topics].flat().map(specOf))];
  if (writes.length === 0) throw badTopology('to() got an empty list. Give it at least one topic.');
  for (const topic of writes) checkWindowedKey(flow, topic);
  const chooses = choose !== undefined || writes.length > 1;
  flow.draft.add({
    kind: 'sink',
    hint: `to-${writes.map(localName).join('-or-')}`,
    parents: [flow.node],
    writes,
    tombstones: flow.tombstones,
    ...(payloadSerde && { payloadSerde }),
    ...(chooses && { choose: checkFunction(choose, 'The second argument of to(), which picks a topic,') }),
  });
}

const windowsOf = (length: string): string =>
  `windows of ${Number.isNaN(Number(length)) ? `a ${length}` : `${length} ms`}`;

/** A key becomes `{ key, start, end }` with no word of it in the user's code, and the wrong serde would refuse them all. */
function checkWindowedKey({ key }: Flow, topic: TopicSpec): void {
  const target = keySerdeOf(topic);
  if (!key || !WINDOWED_FORMAT.test(key.format) || !isBuiltIn(target)) return;
  const [size, wanted] = [key, target].map(({ format }) => WINDOW_SIZE.exec(format)?.[1]);
  if (wanted !== undefined && size !== wanted) {
    throw badTopology(
      `The keys are ${size === undefined ? 'sessions' : windowsOf(size)}, but the topic ${quote(topic.name)} ` +
        `takes ${windowsOf(wanted)}. Give its windowed() the windows that windowedBy() has.`,
    );
  }
  if (!SCALAR_FORMAT.test(target.format)) return;
  throw badTopology(
    `The keys are windows, { key, start, end }, but the topic ${quote(topic.name)} takes ${target.format} keys. Give it ` +
      'key: windowed(serde, windows), or write to it after .toStream().selectKey((_, window) => window.key).',
  );
}
