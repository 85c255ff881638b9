import { checkSerde } from '../serde/codec.js';
import { DEFAULT_KEY } from '../serde/default-key.js';
import { json } from '../serde/json.js';
import { inheriting } from '../serde/migration.js';
import type { SomeSerde } from '../serde/serde.js';
import { migrating } from '../topology/migrate.js';
import type { NodeId } from '../topology/node.js';
import { badTopology } from '../topology/options.js';
import type { Draft } from './draft.js';

/** What is known, while building, of the records that leave one node. */
export interface Flow {
  readonly draft: Draft;
  readonly node: NodeId;
  /** The serdes that have been carried forward, if any. */
  readonly key: SomeSerde | undefined;
  readonly value: SomeSerde | undefined;
  /** Whether a record may be in another partition than its key's. */
  readonly rekeyed: boolean;
  /** Whether a table or a transformer is upstream, so that a null value is a delete and not a mistake. */
  readonly tombstones: boolean;
  /** The node whose records are a table's changes as they were, and the serde of that table. */
  readonly payloads?: { readonly of: NodeId; readonly value: SomeSerde | undefined };
}

/** The serdes that an operation's options may give. */
export interface GivenSerdes {
  readonly key?: unknown;
  readonly value?: unknown;
  readonly migrate?: unknown;
}

/** A serde from an operation's options, if it gave one. */
export function givenSerde(serde: unknown, option: string, operation: string): SomeSerde | undefined {
  return serde === undefined ? undefined : checkSerde(serde, `The option ${option} of ${operation}()`);
}

/** The serde of an operation's values. One that it gives keeps the steps that they came with, unless it gives steps too. */
export function valueSerde(
  carried: SomeSerde | undefined,
  given: GivenSerdes,
  operation: string,
): SomeSerde | undefined {
  const own = givenSerde(given.value, 'value', operation);
  if (given.migrate !== undefined) return migrating(own ?? carried ?? json(), given.migrate, `${operation}()`, carried);
  return own ? inheriting(own, carried) : carried;
}

/** The flow with the serdes that an operation gives in place of those it carried. */
export function withSerdes<F extends Flow>(flow: F, given: GivenSerdes, operation: string): F {
  const key = givenSerde(given.key, 'key', operation) ?? flow.key;
  const value = valueSerde(flow.value, given, operation);
  return { ...flow, key, value, rekeyed: flow.rekeyed || placeApart([flow.key, key]) };
}

/** Whether these serdes give one key different bytes, and so different partitions. */
export function placeApart(keys: readonly (SomeSerde | undefined)[]): boolean {
  return new Set(keys.flatMap((serde) => serde?.format ?? [])).size > 1;
}

/** The serdes with which a store or an internal topic keeps a flow's records. */
export function serdesOf({ key, value }: Pick<Flow, 'key' | 'value'>): { key: SomeSerde; value: SomeSerde } {
  return { key: key ?? DEFAULT_KEY, value: value ?? json() };
}

export function checkSameTopology(flow: Pick<Flow, 'draft'>, other: Pick<Flow, 'draft'>, operation: string): void {
  if (flow.draft === other.draft) return;
  throw badTopology(`${operation}() got a stream or table of another topology. Make both from the same builder.`);
}
