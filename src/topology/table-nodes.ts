import type { ByteString } from '../core/bytes.js';
import type { SomeSerde } from '../serde/serde.js';
import type { GlobalSpec, NodeBase, StoreSpec, TopicSpec } from './node.js';
import type { RecordFunction } from './stream-nodes.js';

/** Users' functions, with their types forgotten. */
export type RowFunction = (value: unknown, key: unknown) => unknown;
export type JoinFunction = (left: unknown, right: unknown, key: unknown) => unknown;
/** `isNew` is for an aggregate with `distinct`. */
export type FoldFunction = (total: unknown, value: unknown, key: unknown, isNew?: NewIds) => unknown;
export type NewIds = Readonly<Record<string, boolean>>;
/** Gives the bytes of a value's id, or null if it has none. */
export type IdOf = (value: unknown, key: unknown) => ByteString | null;

export type JoinType = 'inner' | 'left' | 'outer';

/** How to look up a table's row. A table that is derived from others has no store, and computes its rows from theirs. */
export type TableView =
  | { readonly kind: 'store' | 'window'; readonly store: StoreSpec }
  | { readonly kind: 'suppressed'; readonly of: TableView; readonly store: StoreSpec }
  | { readonly kind: 'filter' | 'mapValues'; readonly of: TableView; readonly callback: RowFunction }
  | JoinView;

export interface JoinView {
  readonly kind: 'join';
  readonly type: JoinType;
  readonly left: TableView;
  readonly right: TableView;
  readonly joiner: JoinFunction;
}

/** The stores that a node must name in order to read the view. */
export function storesOf(view: TableView): StoreSpec[] {
  if (view.kind === 'suppressed') return [view.store, ...storesOf(view.of)];
  if ('store' in view) return [view.store];
  return view.kind === 'join' ? [...new Set([...storesOf(view.left), ...storesOf(view.right)])] : storesOf(view.of);
}

export function hasWindows(view: TableView): boolean {
  return storesOf(view).some(({ kind }) => kind === 'window' || kind === 'session');
}

/** A node that owns a table's rows, and so can say what each change replaced. That costs a read, so it is asked for. */
export interface RowsNode extends NodeBase {
  readonly stores: readonly [rows: StoreSpec, ...more: StoreSpec[]];
  readonly sendsPrevious: boolean;
}

/** Keeps the records of a topic or a stream, or the changes of another table, as rows. */
export interface TableNode extends RowsNode {
  readonly kind: 'table';
  /** The table that it is a copy of. */
  readonly of?: TableView;
}

export interface AggregateNode extends RowsNode {
  readonly kind: 'aggregate';
  /** A value, or a function that makes one. Undefined for a `reduce`, which starts from the first value. */
  readonly initial: unknown;
  /** One for each parent. With `subtract`, the parent reads a regrouped table. */
  readonly folds: readonly { readonly add: FoldFunction; readonly subtract?: FoldFunction }[];
  /** For a total that needs all of its group's members. They are in the second store, a row each. */
  readonly members?: MemberRule;
  /** The ids of which `add` is told whether they are new, in the order of their names. The second store has those that came. */
  readonly distinct?: readonly (readonly [name: string, idOf: IdOf])[];
  /** For the `top` of a stream. */
  readonly top?: Ranking;
}

export interface Ranking {
  readonly scoreOf: (value: unknown, key: unknown) => number;
  readonly limit: number;
}

/** `distinct` folds only the first value with an id in, and the last one out. `ranked` takes the place of the folds. */
export type MemberRule = { readonly kind: 'distinct'; readonly idOf: IdOf } | ({ readonly kind: 'ranked' } & Ranking);

export interface RowCallbackNode extends NodeBase {
  readonly kind: 'tableFilter' | 'tableMapValues';
  readonly callback: RowFunction;
  /** A versioned table's delete matters even if the row is absent, since it ends an earlier version. */
  readonly versioned: boolean;
}

export interface ToStreamNode extends NodeBase {
  readonly kind: 'toStream';
}

/** Sends on only the last change of each key in a commit. */
export interface EmitOnCommitNode extends NodeBase {
  readonly kind: 'emitOnCommit';
  /** The name of the store of the aggregate before it, and the serdes of that aggregate's rows. */
  readonly of: string;
  readonly key: SomeSerde;
  readonly value: SomeSerde;
}

/** Writes each change of a table to the groups that the row leaves and enters. */
export interface RegroupNode extends NodeBase {
  readonly kind: 'regroup';
  /** The serde of the table's own keys. */
  readonly rowKey: SomeSerde;
  readonly select: RowFunction;
  readonly of: TableView;
  /** Has what each row was added to its group as. There is none for windows. */
  readonly stores: readonly StoreSpec[];
  readonly writes: readonly [TopicSpec];
}

/** Its parents are the left and the right table. */
export interface TableJoinNode extends NodeBase {
  readonly kind: 'tableJoin';
  readonly view: JoinView;
  /** Whether it hears of each side's change before it can look that up. Only then does it know what a row was before. */
  readonly inStep: boolean;
}

interface LookupNode extends NodeBase {
  readonly type: 'inner' | 'left';
  readonly joiner: JoinFunction;
}

/** Joins a stream, its one parent, with a table. */
export interface LookupJoinNode extends LookupNode {
  readonly kind: 'lookupJoin';
  readonly view: TableView;
  /** Where records wait, and for how long. */
  readonly grace?: { readonly buffer: StoreSpec; readonly ms: number };
}

export interface GlobalJoinNode extends LookupNode {
  readonly kind: 'globalJoin';
  readonly globals: readonly [GlobalSpec];
  readonly foreignKey?: RecordFunction;
}

/** Declares a global table, so that it is loaded even if no join uses it. It is in no stage. */
export interface GlobalTableNode extends NodeBase {
  readonly kind: 'globalTable';
  readonly globals: readonly [GlobalSpec];
}

export type TableFamilyNode =
  | TableNode
  | AggregateNode
  | RowCallbackNode
  | ToStreamNode
  | EmitOnCommitNode
  | RegroupNode
  | TableJoinNode
  | LookupJoinNode
  | GlobalJoinNode
  | GlobalTableNode;
