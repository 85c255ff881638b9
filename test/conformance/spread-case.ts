import { casesOf, FAMILIES } from './kept-cases.js';

// A case's topology, with changes of key put in, and an input that is in time order and spreads over many partitions.

const REKEYS = ['selectKey', 'map', 'flatMap'];
const TABLES = ['table', 'toTable', 'count', 'reduce', 'aggregate', 'tableJoin'];
const KEYS = [...'abcdefghé'];

/** These depend on the task or on the moment by their nature. */
const isPerTask = ({ op, schedule, wait }) => op === 'globalTable' || schedule !== undefined || wait !== undefined;
const CASES = FAMILIES.filter((family) => family !== 'reports').map((family) =>
  casesOf(family).filter(({ topology }) => !topology.some(isPerTask)),
);

export function spreadCase(random) {
  const { id, topology: given } = random.pick(random.pick(CASES));
  const topology = given
    .flatMap((node) => withRekey(node, random))
    .flatMap((node) => withRepartition(node, given))
    .map((node) => withHistory(node, given));
  if (hasTies(topology)) return spreadCase(random);
  const topics = topology.flatMap(({ op, topic }) => (op === 'stream' || op === 'table' ? topic : []));
  let time = random.pick([0, 1_600_000_000_000]);
  const input = Array.from({ length: 70 }, (_, i) => [
    random.pick(topics),
    random.pick(KEYS),
    random.chance(0.1) ? null : `${random.pick(KEYS)}:${i}`,
    (time += random.pick([1, 1, 1, 2, 3, 17])),
  ]);
  return { id, topology, input };
}

/**
 * Whether one record can become several with different keys, which a later change of key brings together again. They
 * then come from different partitions with one time, and the rules allow either order.
 */
function hasTies(topology) {
  const parentOf = ({ from }) => topology.find(({ name }) => from !== undefined && name === from);
  const isTable = (node) =>
    node !== undefined &&
    (['filter', 'mapValues'].includes(node.op) ? isTable(parentOf(node)) : TABLES.includes(node.op));
  const splits = (node) =>
    node.op === 'flatMap' ? node.expander === 'alsoRef' : node.groupBy !== undefined && isTable(parentOf(node));
  const followsSplit = (node) =>
    parentOf(node) !== undefined && (splits(parentOf(node)) || followsSplit(parentOf(node)));
  return topology.some((node) => (REKEYS.includes(node.op) || node.groupBy !== undefined) && followsSplit(node));
}

function withRekey(node, random) {
  if (node.op !== 'stream' || random.chance(0.2)) return node;
  const from = `${node.name}-read`;
  const fields = { selector: 'ref', mapper: 'tag', expander: random.pick(['copies', 'alsoRef']) };
  return [
    { ...node, name: from },
    { name: node.name, op: random.pick(REKEYS), from, ...fields },
  ];
}

/** On one partition, a record that waits out its grace for longer than the history misses its row, as in Kafka Streams. */
function withHistory(node, topology) {
  const waits = topology.some(({ op, grace }) => op === 'lookupJoin' && grace !== undefined);
  return waits && node.history !== undefined ? { ...node, history: 1000 } : node;
}

/** A transformer must see all of a key's records. Those of the cases keep the key. */
function withRepartition(node, topology) {
  if (node.op !== 'transform' || topology.find(({ name }) => name === node.from)?.op === 'transform') return node;
  const name = `${node.name}-keyed`;
  return [
    { name, op: 'repartition', from: node.from },
    { ...node, from: name },
  ];
}

/** Whether one task writes all that a node gives for one key. */
export function keepsKeysTogether(topology, name) {
  const { op, from, with: other } = topology.find((node) => node.name === name) ?? {};
  if (op === undefined || [...REKEYS, 'transform', 'unwindow'].includes(op)) return false;
  if (op === 'merge') return [from, other].every((one) => keepsKeysTogether(topology, one));
  return !['filter', 'mapValues', 'toStream'].includes(op) || keepsKeysTogether(topology, from);
}
