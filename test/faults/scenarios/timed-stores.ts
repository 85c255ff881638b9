import { inputOf, model, seen, topology } from '../../operators/async/timed-stores.js';
import { assertSameByKey } from '../by-key.js';
import type { Scenario } from '../simulation/scenario.js';

// Concurrent calls that read and write window, session and versioned stores, and of which some fail.

export default {
  topology,
  options: ({ time }) => ({
    onError: 'skip',
    deps: { pause: (ms) => new Promise((resolve) => time.after(ms, resolve)) },
  }),
  input: (random) => inputOf(random),
  check: async ({ input, output }) => assertSameByKey('seen', await output(seen), model(input)),
} satisfies Scenario;
