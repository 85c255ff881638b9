import { quote, WeirError } from '../../core/errors.js';
import { jsonKeysOf } from '../../serde/codec.js';
import type { KeySpelling } from '../../serde/json-key.js';
import { type StepsOrigin, originOfSteps, versionOf } from '../../serde/migration.js';
import type { SomeSerde } from '../../serde/serde.js';
import { type Derivation, derivedStores } from '../../topology/derived-stores.js';
import { feedsOf } from '../../topology/feeds.js';
import { localName } from '../../topology/names.js';
import type { StoreSpec, TopicSpec } from '../../topology/node.js';
import { isNamed } from '../../topology/partitioner.js';
import { type Plan, usersTopics } from '../../topology/plan.js';
import { keySerdeOf } from '../../topology/topic.js';
import { type Binding, isBinding } from './bindings.js';
import { isListOf, isText } from './json-shapes.js';
import { isLedger, type Ledger } from './ledger.js';
import { type Naming, topicName } from './naming.js';

const VERSION = 1;
/** Only while state is being moved, which a release that does not know of it must not disturb. */
const MOVING_VERSION = 2;
const STEPS = '+migrate';

/** Settings that say only how long rows are kept. Changing one misreads nothing. */
const LIFETIMES = ['ttl', 'history', 'grace', 'retention'];

const KEEP_TIME = ['window', 'session', 'suppress', 'join-window', 'record-queue'];

/** What gives an application's internal topics their meaning. `docs/reference/stored-bytes.md` describes it. */
export interface Manifest {
  readonly version: typeof VERSION | typeof MOVING_VERSION;
  /** Sorted by `topic`. */
  readonly entries: readonly ManifestEntry[];
  /** The user's topics that the topology writes, by their actual names, with the topics whose records reach each. */
  readonly outputs?: readonly (Pick<ManifestEntry, 'topic' | 'spelling'> & { readonly from: Feeds })[];
  readonly bindings?: readonly Binding[];
  /** A manifest with `bindings` and no ledger only claims the app id, for a first start that has yet to create its topics. */
  readonly ledger?: Ledger;
  /** Set while a reset is under way, when state and offsets do not belong together. */
  readonly resetting?: true;
  readonly moving?: Moving;
}

/** A `weir rescale` or `weir import` that is under way. */
export interface Moving {
  readonly command: 'rescale' | 'import';
  /** Names the run that may go on with it. */
  readonly owner: string;
  /** The topic in which a rescale keeps the state meanwhile, without the application's prefix. */
  readonly staging?: string;
  /** Where that ends, once it has all the state. */
  readonly staged?: number;
  /** Set once the state is in its new topics. */
  readonly written?: true;
}

export function whileMoving(manifest: Manifest, moving: Moving | undefined): Manifest {
  return { ...manifest, version: moving ? MOVING_VERSION : VERSION, moving };
}

/** The topics whose records reach something with no other topic between, and by how many paths each does. */
export type Feeds = Readonly<Record<string, number>>;

/** A store, or an internal topic that tasks read. */
export interface ManifestEntry extends Derivation, StepsOrigin {
  /** The topic that holds it, without the application's prefix. */
  readonly topic: string;
  readonly role: 'store' | 'repartition' | 'source' | 'sink';
  readonly name: string;
  /** A store's kind, or `table` for a table's sink. */
  readonly kind?: string;
  readonly key: string;
  readonly value: string;
  readonly partitions: number;
  readonly settings?: Readonly<Record<string, number | string>>;
  /** An internal topic goes by its `internalName`, here and in `inputs`. */
  readonly from?: Feeds;
  /** Of a store whose operation keeps its time in the offsets of these topics. */
  readonly inputs?: readonly string[];
  /** Of a windowed aggregate that emits only when a window closes. */
  readonly finals?: true;
  /** Of JSON keys. Where it is missing, they are as they were given. */
  readonly spelling?: KeySpelling;
  /** Of a repartition topic that is not placed by murmur2. */
  readonly partitioner?: string;
  /** Of a store: changes when its schema does, or the shape of its `initial`. */
  readonly shape?: string;
  /** Of a store or a sink that an upgrade brought. Editions count those and refreshes, so each has a number of its own. */
  readonly since?: number;
  /** The edition of the last `weir refresh` of it. */
  readonly refreshed?: number;
  /** The topology no longer has it, but its topic may still be there. */
  readonly retired?: true;
}

/** A star stands for the app id. Kafka allows none in a name, so no topic of the user's is taken for an internal one. */
export function internalName(topic: string): string {
  return `*-${topic}`;
}

/** `counts` gives each topic's partitions by its local name. */
export function manifestOf(plan: Plan, counts: ReadonlyMap<string, number>, naming: Naming): Manifest {
  const derived = derivedStores(plan);
  const feeds = feedsOf(plan);
  const nameOf = (spec: TopicSpec): string =>
    spec.internal ? internalName(localName(spec)) : topicName(spec.matches ?? spec, naming);
  const from = (target: StoreSpec | TopicSpec): Feeds =>
    Object.fromEntries([...feeds(target)].map(([spec, paths]) => [nameOf(spec), paths]));
  const stores = plan.stages.flatMap(({ stores, inputs, nodes }) => {
    const finals = nodes.flatMap((node) =>
      node.kind === 'windowAggregate' && node.emitsOnClose ? node.stores[0].name : [],
    );
    return stores.map((store): ManifestEntry => ({
      topic: `${store.name}-changelog`,
      role: 'store',
      name: store.name,
      ...storeTraits(store),
      ...valueTraits(store.value),
      ...spellingOf(store),
      partitions: Math.max(...inputs.map((input) => counts.get(localName(input))!)),
      from: from(store),
      ...(KEEP_TIME.includes(store.kind) && { inputs: inputs.map(nameOf) }),
      ...(finals.includes(store.name) && { finals: true }),
      ...derived.get(store.name),
    }));
  });
  const topics = plan.topics.flatMap((spec): ManifestEntry[] => {
    const { internal: role, name, value, partitioner } = spec;
    const topic = localName(spec);
    const isOfTable = plan.stages.some(({ nodes }) =>
      nodes.some((node) => node.kind === 'toSink' && node.writes[0] === spec && node.of),
    );
    const formats = {
      ...(isOfTable && { kind: 'table' }),
      key: keySerdeOf(spec).format,
      ...valueTraits(value),
      ...spellingOf(spec),
      ...(isNamed(partitioner) && { partitioner }),
    };
    return role ? [{ topic, role, name, ...formats, partitions: counts.get(topic)!, from: from(spec) }] : [];
  });
  const outputs = usersTopics(plan)
    .map((spec) => ({ topic: nameOf(spec), from: from(spec), ...spellingOf(spec) }))
    .filter((output) => Object.keys(output.from).length > 0);
  return manifestWith([...stores, ...topics], outputs);
}

/** The version is part of it, so that a release which knows of none refuses such values too. */
function valueTraits(serde: SomeSerde): Pick<ManifestEntry, 'value' | keyof StepsOrigin> {
  const value = versionOf(serde) === 0 ? serde.format : `${serde.format}${STEPS}${versionOf(serde)}`;
  return { value, ...originOfSteps(serde) };
}

/** The two parts of an entry's `value`. */
export function valuesOf({ value }: ManifestEntry): { readonly format: string; readonly version: number } {
  const [format, version = 0] = value.split(STEPS);
  return { format: format!, version: Number(version) };
}

export function storeEntry(manifest: Manifest | undefined, store: string): ManifestEntry | undefined {
  return manifest?.entries.find(({ role, name }) => role === 'store' && name === store);
}

function spellingOf({ key }: StoreSpec | TopicSpec): Pick<ManifestEntry, 'spelling'> {
  const keys = key && jsonKeysOf(key);
  return keys ? { spelling: keys.spelling } : {};
}

/** What gives a store's rows their meaning. */
export function storeTraits(spec: StoreSpec): Pick<ManifestEntry, 'kind' | 'key' | 'value' | 'settings'> {
  const { kind, key, value, settings = {} } = spec;
  const kept = Object.entries(settings).filter(([name]) => !LIFETIMES.includes(name));
  return { kind, key: key.format, value: value.format, ...(kept.length > 0 && { settings: Object.fromEntries(kept) }) };
}

export function manifestWith(entries: readonly ManifestEntry[], outputs: Manifest['outputs'] = []): Manifest {
  const byTopic = (a: { topic: string }, b: { topic: string }): number => (a.topic < b.topic ? -1 : 1);
  return {
    version: VERSION,
    entries: entries.toSorted(byTopic),
    ...(outputs.length > 0 && { outputs: outputs.toSorted(byTopic) }),
  };
}

/** `topic` is where the text was found. Fields that this release does not know are passed over. */
export function parseManifest(text: string, topic: string): Manifest {
  let manifest: Partial<Record<keyof Manifest, unknown>> | null;
  try {
    manifest = JSON.parse(text) as typeof manifest;
  } catch (cause) {
    throw badManifest(topic, cause);
  }
  const { version, entries, outputs = [], bindings = [], ledger } = manifest ?? {};
  if (typeof version === 'number' && version > MOVING_VERSION) {
    throw new WeirError(
      'WEIR_NEWER_FORMAT',
      `the manifest in ${quote(topic)} has version ${version}, and this release reads up to ${MOVING_VERSION}. Upgrade weir-streams.`,
    );
  }
  if (
    version !== (manifest?.moving ? MOVING_VERSION : VERSION) ||
    !isListOf(entries, isEntry) ||
    !isListOf(outputs, isOutput)
  )
    throw badManifest(topic);
  if (!isListOf(bindings, isBinding) || (ledger !== undefined && !isLedger(ledger))) throw badManifest(topic);
  return manifest as Manifest;
}

/** The manifest, unless it is only a claim. */
export function deployed(manifest: Manifest | undefined): Manifest | undefined {
  return manifest?.bindings && !manifest.ledger && !manifest.resetting && !manifest.moving ? undefined : manifest;
}

function isEntry(json: unknown): boolean {
  const entry = (json ?? {}) as Partial<ManifestEntry>;
  const { topic, role, name, key, value, partitions, settings = {} } = entry;
  const { from = {}, inputs = [], tables = [], refersTo = [] } = entry;
  return (
    [name, key, value].every(isText) &&
    ['store', 'repartition', 'source', 'sink'].includes(role!) &&
    // A reset deletes these topics, so one must never be able to stand for any other.
    topic === `${name}-${role === 'store' ? 'changelog' : role}` &&
    [partitions, entry.since ?? 0, entry.refreshed ?? 0, entry.inputVersion ?? 0].every(Number.isInteger) &&
    isFeeds(from) &&
    isSpelling(entry.spelling) &&
    [inputs, tables, refersTo].every((names) => isListOf(names, isText)) &&
    typeof settings === 'object' &&
    settings !== null
  );
}

function isOutput(json: unknown): boolean {
  const { topic, from, spelling } = (json ?? {}) as Partial<ManifestEntry>;
  return isText(topic) && isFeeds(from) && isSpelling(spelling);
}

function isSpelling(json: unknown): boolean {
  const { orders = [], exceptions = [] } = (json ?? {}) as KeySpelling;
  return isListOf(orders, (order) => isListOf(order, isText)) && isListOf(exceptions, isText);
}

function isFeeds(json: unknown): boolean {
  return typeof json === 'object' && json !== null && Object.values(json).every(Number.isInteger);
}

export function badManifest(topic: string, cause?: unknown): WeirError {
  return new WeirError(
    'WEIR_BAD_MANIFEST',
    `the topic ${quote(topic)} holds something other than weir's manifest. If it belongs to someone else, choose ` +
      'another app id (--app-id). If not, delete it: the next start then says how to go on without it.',
    cause === undefined ? undefined : { cause },
  );
}
