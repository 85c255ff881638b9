import { createHash } from 'node:crypto';
import { testApp } from 'weir-streams/testing';
import { differences } from './compare.js';
import { interpret, WALL_START } from './interpret.js';

/** A record from `read`, as a case has it. */
export const rowOf = ({ key, value, timestamp }) =>
  key?.start === undefined ? [key, value, timestamp] : [key.key, value, timestamp, key.start, key.end];

/** `crash` is `'every'`, or a seed that picks one step of the case. */
function crashesAfter({ id, input }, crash) {
  if (crash === undefined || crash === 'every') return () => crash === 'every';
  const chosen = createHash('sha256').update(`${crash}/${id}`).digest().readUInt32BE() % input.length;
  return (step) => step === chosen;
}

const PATIENCE_MS = 600_000;

/** The positions of the steps, in the groups that are fed at once. A burst is a run of records for one topic. */
function feedingsOf({ input, topology }, burst) {
  // A foreign-key join's answers come in order of time, and a case's records are not in that order.
  const bursts = burst && !topology.some(({ op }) => op === 'foreignKeyJoin');
  const feedings = [];
  for (const [i, step] of input.entries()) {
    if (bursts && Array.isArray(step) && step[0] === input[i - 1]?.[0]) feedings.at(-1).push(i);
    else feedings.push([i]);
  }
  return feedings;
}

/** What several steps wrote, as if they were one. */
export function together(steps) {
  const written = {};
  for (const [topic, records] of steps.flatMap(Object.entries)) (written[topic] ??= []).push(...records);
  return written;
}

/** Feeds a case, and gives what each step or burst wrote. Other options go to `testApp`. */
export async function outputOf(testCase, { crash, burst, ...options } = {}) {
  const { topology, inputs, outputs } = interpret(testCase);
  const crashes = crashesAfter(testCase, crash);
  const intervals = testCase.topology.flatMap(({ schedule }) => (schedule?.clock === 'wall' ? schedule.every : []));
  const app = await testApp(topology, { now: WALL_START, ...options });
  let wallTime = 0;

  async function feed(steps) {
    if (!Array.isArray(steps[0])) {
      wallTime += steps[0].advance;
      return app.advance(steps[0].advance);
    }
    const [name] = steps[0];
    if (!inputs.has(name)) throw new Error(`The input has a record for the topic ${name}, which no node reads.`);
    const records = steps.map(([, key, value, timestamp]) => ({ key, value, timestamp }));
    return app.send(inputs.get(name), records);
  }

  try {
    const seen = new Map();
    const results = [];
    for (const feeding of feedingsOf(testCase, burst)) {
      await feed(feeding.map((i) => testCase.input[i]));
      // A wall-clock schedule counts from the start of its task, as in Kafka Streams, so only these crashes keep its ticks.
      const keepsTicks = intervals.every((every) => wallTime % every === 0);
      if (feeding.some(crashes) && keepsTicks) await app.crash({ wipeState: true });
      const written = {};
      for (const [name, topic] of outputs) {
        const records = await app.read(topic);
        const fresh = records.slice(seen.get(name) ?? 0);
        seen.set(name, records.length);
        if (fresh.length > 0) written[name] = fresh.map(rowOf);
      }
      results.push(written);
    }
    return results;
  } finally {
    await app.stop();
  }
}

/** How weir differs from what the case expects. An empty list is agreement. */
export async function runCase(testCase, options = {}) {
  if (!['topology', 'input', 'expected'].every((field) => Array.isArray(testCase?.[field]))) {
    return [testCase?.error ?? 'a case needs the lists topology, input and expected'];
  }
  const { input, expected } = testCase;
  if (input.length !== expected.length) return [`it has ${input.length} steps, but expects ${expected.length}`];
  let timer;
  const stuck = new Promise(
    (_, reject) => (timer = setTimeout(reject, PATIENCE_MS, new Error('it never came to rest'))),
  );
  try {
    const actual = await Promise.race([outputOf(testCase, options), stuck]);
    const feedings = feedingsOf(testCase, options.burst);
    const fed = {
      ...testCase,
      input: feedings.map((steps) => (steps.length === 1 ? input[steps[0]] : steps.map((i) => input[i]))),
      expected: feedings.map((steps) => together(steps.map((i) => expected[i]))),
    };
    return differences(fed, actual);
  } catch (error) {
    return [`failed: ${error.message}`];
  } finally {
    clearTimeout(timer);
  }
}
