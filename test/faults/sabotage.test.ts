import { describe, expect, it } from 'vitest';
import { decodeMetadata, encodeMetadata } from '../../src/runtime/commit/offset-metadata.js';
import jobTracker from './scenarios/job-tracker.js';
import { simulate } from './simulation/simulate.js';

// Each takes one safeguard away, between the runtime and its log. Each call gives the wrapper for one run.
const SABOTAGE = {
  'the generation fence'() {
    let newest;
    return (log) => ({
      ...log,
      join: (options) =>
        log.join({ ...options, assigned: (membership, share) => options.assigned((newest = membership), share) }),
      writer(options) {
        const writer = log.writer(options);
        return { ...writer, sendOffsets: (_, offsets) => writer.sendOffsets(newest, offsets) };
      },
    });
  },

  'the wait for stable offsets': () => (log) => ({
    ...log,
    committed: (group, partitions) => log.committed(group, partitions, { stable: false }),
  }),

  // What is left to go by is the last stable offset.
  'the restore target': () => (log) => ({
    ...log,
    listOffsets: (partitions, at) =>
      log.listOffsets(partitions, at === 'end' && partitions[0]?.topic.endsWith('-changelog') ? 'stable' : at),
    async committed(...args) {
      const answer = await log.committed(...args);
      return answer === 'unstable' ? answer : answer.map((one) => one && withoutEnds(one));
    },
  }),
};

function withoutEnds(committed) {
  const { time, note } = decodeMetadata(committed);
  return { ...committed, metadata: encodeMetadata(committed.offset, time, { ...note, ends: new Map() }) };
}

describe('the simulation', () => {
  it.each(Object.keys(SABOTAGE))('finds wrong results without %s', { timeout: 600_000 }, async (safeguard) => {
    const wrongResults = /key job-\d+ has \d+ records, and should have/;
    let [seed, wrong] = [0, undefined];
    // A seed may fail sooner, at a warning of the runtime's own, which does not show that results are compared.
    while (!wrongResults.test(wrong?.message) && seed < 300)
      wrong = await simulate(jobTracker, ++seed, SABOTAGE[safeguard]()).then(
        () => undefined,
        (error) => error,
      );
    expect(wrong?.message).toMatch(wrongResults);
    await expect(simulate(jobTracker, seed)).resolves.toBeDefined();
  });
});
