// Nexmark's three input topics, and the check of a query's output against the model in topologies/nexmark.
import { execFileSync } from 'node:child_process';
import { crc32 } from 'node:zlib';
import { Input } from './input.js';
import { eachRecord, projectPath } from './probe.js';

const BUILT = new URL('../.nexmark/', import.meta.url);
const DAY = 86_400_000;
const TOPICS = ['people', 'auctions', 'bids'];

/** What each query reads. */
export const QUERIES = {
  ...Object.fromEntries([0, 1, 2, 5, 7, 11, 15, 16, 17, 18, 19].map((number) => [number, ['bids']])),
  ...Object.fromEntries([3, 8].map((number) => [number, ['people', 'auctions']])),
  ...Object.fromEntries([4, 9, 20].map((number) => [number, ['auctions', 'bids']])),
};
/** They give a window's result when it closes. */
export const FINAL = ['q5', 'q7', 'q8', 'q11'];

/** So that the contestant needs no compiler beside it. */
export function buildNexmark(outDir = projectPath('bench/.nexmark')) {
  const sources = ['index', 'events', 'queries', 'model', 'generate'].map((name) =>
    projectPath(`topologies/nexmark/${name}.ts`),
  );
  const options = ['--ignoreConfig', '--noCheck', '--noResolve', '--module', 'nodenext', '--target', 'es2023'];
  const tsc = projectPath('node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [
    tsc,
    ...options,
    '--rootDir',
    projectPath('topologies/nexmark'),
    '--outDir',
    outDir,
    ...sources,
  ]);
}

/** Some events a minute later and with ids of their own, which close all earlier windows in every partition. */
function withTail(events) {
  const later = (event) => {
    const moved = Object.entries({ id: 1e9, seller: 1e9, auction: 1e9, bidder: 1e9, at: 60_000, expires: 60_000 });
    return {
      ...event,
      ...Object.fromEntries(moved.flatMap(([name, by]) => (name in event ? [[name, event[name] + by]] : []))),
    };
  };
  return Object.fromEntries(TOPICS.map((name) => [name, [...events[name], ...events[name].slice(-200).map(later)]]));
}

async function load(bench, main) {
  const events = withTail(main);
  const topic = bench.newName('input');
  for (const name of TOPICS) {
    const input = await Input.create(bench, `${topic}-${name}`);
    await input.stage(events[name], (event) => event.id ?? event.auction).load(0, 'int64');
  }
  return { main, events, topic };
}

/** Gives the function that loads a query's input. One that reads no bids gets ten times the events, or it would be over at once. */
export async function nexmarkInputs(bench, count) {
  buildNexmark();
  const { generate } = await import(new URL('generate.js', BUILT));
  const { model, UPDATING } = await import(new URL('model.js', BUILT));
  const loaded = {};
  return async (query) => {
    const reads = QUERIES[query.slice(1)];
    const bids = reads.includes('bids');
    const { main, events, topic } = (loaded[bids] ??= await load(bench, generate(bids ? count : 10 * count, { bids })));
    let expected;
    async function verify(file) {
      expected ??= digestOf(
        model[query](FINAL.includes(query) ? main : events).flatMap(query === 'q19' ? byRank : (one) => [one]),
      );
      const actual = digestOf(await resultsIn(file, query, UPDATING.includes(query)));
      if (actual.count !== expected.count) return `WRONG: ${actual.count} results in place of ${expected.count}`;
      return actual.sum === expected.sum ? 'right' : 'WRONG: other results';
    }
    const total = reads.reduce((sum, name) => sum + events[name].length, 0);
    return { topic, topics: reads.map((name) => `${topic}-${name}`), total, verify };
  };
}

async function resultsIn(file, query, updates) {
  const texts = new Map();
  await eachRecord(file, ({ key, value }) => texts.set(updates ? key : texts.size, [key, value]));
  const inCommonForm = { q15: byDay, q16: byDay, q19: byRank }[query] ?? ((one) => [one]);
  return (function* () {
    for (const [key, value] of texts.values())
      if (value !== 'null') yield* inCommonForm([JSON.parse(key), JSON.parse(value)]);
  })();
}

/** SQL has a row for each place in a top list. */
function byRank([key, value]) {
  return Array.isArray(value) ? value.map((bid, i) => [[key, i + 1], bid]) : [[key, value]];
}

/** SQL's key has no end, and in q15 no group. */
function byDay([key, value]) {
  return [['k_start' in key ? [key.k_channel ?? 'all', key.k_start, key.k_start + DAY] : key, value]];
}

const leaves = (value) =>
  typeof value === 'object' && value !== null ? Object.values(value).flatMap(leaves) : [value];

/** Names and nesting are each engine's own, so a result is its key's leaves in any order, and its value's in order. */
function digestOf(results) {
  const digest = { count: 0, sum: 0 };
  for (const [key, value] of results) {
    digest.count++;
    digest.sum += crc32(`${leaves(key).sort()} ${leaves(value)}`);
  }
  return digest;
}
