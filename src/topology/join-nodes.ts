import type { SomeSerde } from '../serde/serde.js';
import type { NodeBase, StoreSpec, TopicSpec } from './node.js';
import type { JoinFunction, JoinType, RowFunction, TableView } from './table-nodes.js';

/** Its parents are the left and the right stream. */
export interface StreamJoinNode extends NodeBase {
  readonly kind: 'streamJoin';
  readonly type: JoinType;
  readonly joiner: JoinFunction;
  readonly before: number;
  readonly after: number;
  readonly grace: number;
  readonly closeAfterIdle?: number;
  readonly stores: readonly [left: StoreSpec, right: StoreSpec, waiting: StoreSpec];
}

/** The half of a foreign-key join that runs with the left table. Its parents are that table and the responses. */
export interface ForeignKeyJoinNode extends NodeBase {
  readonly kind: 'foreignKeyJoin';
  readonly type: 'inner' | 'left';
  readonly joiner: JoinFunction;
  readonly foreignKey: RowFunction;
  readonly left: TableView;
  /** The serde of the left rows, if they have one and their changes say what they replace. */
  readonly leftValue: SomeSerde | undefined;
  /** The stores of `left` come after these two. */
  readonly stores: readonly [results: StoreSpec, references: StoreSpec, ...StoreSpec[]];
  readonly writes: readonly [subscriptions: TopicSpec];
  readonly sendsPrevious: boolean;
}

/** The half that runs with the right table. Its parents are the subscriptions and that table. */
export interface ForeignKeyResponderNode extends NodeBase {
  readonly kind: 'foreignKeyResponder';
  readonly right: TableView;
  /** The first has the right table's serdes, and the stores of `right` come after it. */
  readonly stores: readonly [subscribers: StoreSpec, ...StoreSpec[]];
  readonly writes: readonly [responses: TopicSpec];
}

export type JoinNode = StreamJoinNode | ForeignKeyJoinNode | ForeignKeyResponderNode;
