// The command line.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { MEASUREMENTS } from './measure.js';

const DEFAULT_CONTESTANTS = ['kafka-streams', 'weir', 'json-floor'];

export const USAGE = `npm run bench -- [OPTIONS] [CONTESTANT...]

  CONTESTANT            NAME=COMMAND, or one of: weir, weir@COMMIT, json-floor, kafka-streams, kafka-streams-txn,
                        kafka-streams-10ms, kafka-streams-lean, flink, flink-heap, quix, kafkats, kafkats-memory, plain-kafkajs (${DEFAULT_CONTESTANTS.join(' ')})
  --workload W          may be repeated (job-tracker): ${Object.keys(MEASUREMENTS).join(', ')}
  --events FILE         job events as JSON Lines, or .gz (about 200,000 are generated)
  --rounds N            times the events are repeated; may be a fraction (10)
  --nexmark-events N    for the queries, all of which --workload nexmark runs (2000000)
  --repeat R            runs of each contestant, taken in turn; medians are printed (1)
  --limit S             seconds after which a contestant is stopped and judged on what it did (60)
  --commit-interval MS  asked of every contestant (100)
  --grace MINUTES       of the windows in windowed-count (5)
  --memory MB           the budget in random-reads, whose state is ten times this (64)
  --brokers LIST        use this cluster instead of starting a broker
  --port P              the started broker uses P and P+1 (22092)
  --json                print every run's figures as JSON
  --chart FILE          write an SVG chart
  --from FILE           measure nothing: show a run that was saved from --json`;

const NUMBERS = {
  rounds: 10,
  repeat: 1,
  limit: 60,
  port: 22092,
  'commit-interval': 100,
  grace: 5,
  memory: 64,
  'nexmark-events': 2_000_000,
};

export function readOptions(args) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      workload: { type: 'string', multiple: true, default: ['job-tracker'] },
      ...Object.fromEntries(
        [...Object.keys(NUMBERS), 'brokers', 'events', 'chart', 'from'].map((name) => [name, { type: 'string' }]),
      ),
      json: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
  const queries = Object.keys(MEASUREMENTS).filter((name) => MEASUREMENTS[name].isNexmark);
  values.workload = values.workload.flatMap((name) => (name === 'nexmark' ? queries : name));
  for (const name of values.workload) {
    if (!Object.hasOwn(MEASUREMENTS, name)) throw new Error(`no workload is named '${name}'`);
  }
  for (const [name, fallback] of Object.entries(NUMBERS)) {
    values[name] = Number(values[name] ?? fallback);
    if (!(values[name] > 0 && values[name] < Infinity)) throw new Error(`--${name} must be a positive number`);
  }
  // npm moves to the project's folder, and says in INIT_CWD where the user stood.
  for (const name of ['events', 'chart', 'from']) values[name] &&= resolve(process.env.INIT_CWD ?? '', values[name]);
  const contestants = (positionals.length > 0 ? positionals : DEFAULT_CONTESTANTS).map((word) => {
    const [, name, command] = /^([^=]*)(?:=(.*))?$/s.exec(word);
    return { name, command };
  });
  return { ...values, contestants };
}
