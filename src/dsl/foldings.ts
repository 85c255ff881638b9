// What each kind of aggregate does with its values, whatever its windows.
import { produced } from '../topology/results.js';
import { safeInt64 } from '../serde/binary.js';
import { json } from '../serde/json.js';
import { idBytes } from '../serde/member.js';
import type { SomeSerde } from '../serde/serde.js';
import type { StoreSpec } from '../topology/node.js';
import { badTopology, checkCount, checkFunction } from '../topology/options.js';
import type { AggregateNode, IdOf, MemberRule, Ranking, RowFunction } from '../topology/table-nodes.js';
import type { AggregateKind, GivenAggregate, Inputs } from './aggregates.js';
import { valueSerde } from './flow.js';
import { scoring, topFolds } from './top.js';

/** The functions are as the user gave them, if the user did. */
export interface Totalling extends Pick<GivenAggregate, 'initial' | 'add' | 'subtract' | 'merge'> {
  /** The serde of the totals. */
  readonly value: SomeSerde;
  readonly settings?: StoreSpec['settings'];
  readonly members?: MemberRule;
  readonly top?: Ranking;
  readonly ids?: AggregateNode['distinct'];
}

/** An id's row has a bit for each. */
const MOST_NAMES = 30;

const COUNTING: Totalling = {
  value: safeInt64() as SomeSerde,
  initial: 0,
  add: (total: number) => total + 1,
  subtract: (total: number) => total - 1,
  merge: (a: number, b: number) => a + b,
};

/** `where` names the aggregate in an error. */
export function totallingOf(kind: AggregateKind, given: GivenAggregate, inputs: Inputs, where: string): Totalling {
  const { flow, unordered = false } = inputs.first;
  // Such a total has the type of its values, but a step that is right for one of them need not be for the total.
  const serde = (carried: SomeSerde | undefined, value = given.value): SomeSerde =>
    valueSerde(carried, { value, migrate: given.migrate ?? [] }, kind)!;
  switch (kind) {
    case 'count':
      return COUNTING;
    case 'countDistinct': {
      const idOf = identifying(given.of, kind, `The option "of" of ${where}`);
      return { ...COUNTING, settings: { total: 'distinct ids' }, members: { kind: 'distinct', idOf } };
    }
    case 'top': {
      const limit = checkCount(inputs.limit!, 1, 'The first argument of top()');
      const scoreOf = scoring(checkFunction(given.by, `The option by of ${where}`));
      const folds = topFolds(scoreOf, limit, unordered);
      const lists = {
        ...folds,
        initial: [],
        value: serde(flow.value, given.value ?? json()),
        settings: { total: `top ${limit}` },
      };
      return inputs.subtracts
        ? { ...lists, subtract: (total: unknown) => total, members: { kind: 'ranked', scoreOf, limit } }
        : { ...lists, top: { scoreOf, limit } };
    }
    case 'reduce':
      return { ...given, merge: given.add, value: serde(flow.value) };
    default:
      if (given.initial === undefined)
        throw badTopology(`${where} needs the option initial: the total of an empty group.`);
      return { ...given, value: serde(undefined), ...namedIds(given.distinct, where) };
  }
}

function identifying(given: unknown, operation: string, option: string): IdOf {
  const of = checkFunction<RowFunction>(given, option);
  return (value, key) => {
    const id = produced(of(value, key), operation);
    return id === null ? null : idBytes(id);
  };
}

/** Their names are settings, since a total that has not counted an id from the start would be wrong. */
function namedIds(given: unknown, where: string): Pick<Totalling, 'settings' | 'ids'> {
  if (given === undefined) return {};
  const names = typeof given === 'object' && given !== null && !Array.isArray(given) ? Object.keys(given).sort() : [];
  if (names.length === 0) {
    throw badTopology(`The option distinct of ${where} must name each id, as in { user: (click) => click.user }.`);
  }
  if (names.length > MOST_NAMES) {
    throw badTopology(
      `The option distinct of ${where} names ${names.length} ids, and takes up to ${MOST_NAMES}. Use two aggregates, and join them.`,
    );
  }
  const idOf = (name: string): IdOf =>
    identifying(
      (given as Record<string, unknown>)[name],
      `distinct.${name}`,
      `The option distinct.${name} of ${where}`,
    );
  return { ids: names.map((name) => [name, idOf(name)]), settings: { 'distinct ids': JSON.stringify(names) } };
}
