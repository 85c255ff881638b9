import { Command, Option } from 'commander';
import { quote } from '../core/errors.js';
import { describe, FORMATS } from './describe.js';
import { INPUT_FORMATS } from './input/formats.js';
import type { InputFlags } from './input/lanes.js';
import type { Invocation } from './invocation.js';
import { ownPackage } from './own-package.js';
import { run } from './run.js';
import { addSettings, collect, type CommandSettingName } from './settings.js';
import type { TailFlags } from './tail.js';
import type { TapFlags } from './tap.js';
import { usage } from './usage.js';

type Flags = Readonly<Record<string, unknown>>;
type Action<F> = (invocation: Invocation<F>) => Promise<number | void>;
type Perform = <F>(command: string, action: Action<F>, argument: string, flags: Flags & F) => Promise<void>;

const MODULE = 'a .ts or .js file whose default export is a topology, or a folder with such an index';
const CLUSTER = /^(brokers|appId|topicNames|ssl.*|sasl.*|log.*)$/;

/** The commands and their flags. `perform` carries out the one that is named, whose code is loaded only then. */
export function createProgram(perform: Perform): Command {
  const program = new Command('weir')
    .description('Runs and operates weir topologies. Each setting has a variable too: --state-dir is WEIR_STATE_DIR.')
    .version(ownPackage().version)
    .showHelpAfterError('Add --help for the usage.')
    .exitOverride();
  const command = <F>(name: string, summary: string, action: Action<F>): Command =>
    program
      .command(name)
      .description(summary)
      .action(function () {
        const [argument, subject] = this.args;
        return perform(name, action, argument!, { ...this.opts(), subject });
      });
  const onModule = <F>(name: string, summary: string, action: Action<F>): Command =>
    command(name, summary, action).argument('<module>', MODULE);
  const onCluster = (define: Command, ...more: CommandSettingName[]): Command =>
    addSettings(define, (name) => CLUSTER.test(name) || more.includes(name));
  const format = (choices: readonly string[]): Option =>
    new Option('--format <format>', 'how to print it').choices(choices).default('text');
  const withInput = (define: Command, mandatory: boolean): Command =>
    define
      .addOption(
        new Option('--input <[topic=]file>', 'a file of records, or - for standard input; may be repeated')
          .argParser(collect)
          .makeOptionMandatory(mandatory),
      )
      .option('--records', 'the files hold whole records, as this command prints them, not bare values')
      .addOption(
        new Option(
          '--input-format <format>',
          'default: csv for .csv and .tsv, text for lines of a string(), else json',
        ).choices(INPUT_FORMATS),
      )
      .option('--key-separator <text>', 'each line is a key, this text or "tab", and a value, as Kafka\'s tools print')
      .allowExcessArguments()
      .hook('preAction', ({ args: [, extra] }) => {
        if (extra !== undefined) throw usage(`${quote(extra)} is one argument too many. Put --input before each file.`);
      });

  addSettings(
    withInput(onModule('run', 'runs a topology on files and prints its output, or on Kafka as a service', run), false),
    () => true,
  )
    .option('--write-sinks', 'with --input: writes to the sinks, whose records are otherwise printed')
    .addOption(new Option('--worker-index <n>').hideHelp())
    .addOption(new Option('--worker-sockets <path>').hideHelp());

  const send: Action<InputFlags> = async (given) => (await import('./send.js')).send(given);
  onCluster(
    withInput(onModule('send', "writes files to a topology's input topics", send), true),
    ...(['onError', 'partitions', 'replicationFactor', 'compression'] as const),
  );

  addSettings(onModule('describe', "prints a topology's stages, nodes and stores", describe), () => false).addOption(
    format(Object.keys(FORMATS)),
  );

  const check: Action<unknown> = async (given) => (await import('./check.js')).check(given);
  onCluster(
    onModule('check', 'says whether a topology could start on a cluster, and changes nothing', check),
    ...(['onError', 'partitions', 'replicationFactor', 'acceptChanges', 'offsetReset'] as const),
  );

  const lag: Action<{ format: string }> = async (given) => (await import('./lag.js')).lag(given);
  onCluster(onModule('lag', 'prints how much input has yet to be processed', lag).addOption(format(['text', 'json'])));

  const tap: Action<TapFlags> = async (given) => (await import('./tap.js')).tap(given);
  onCluster(
    onModule('tap', 'prints a sample of what passes a node of the running application, and why it drops', tap)
      .argument('<node>', 'as "weir describe" names it')
      .option('--seconds <n>', 'how long to look, up to 20', '5')
      .addOption(format(['text', 'json'])),
    ...(['port', 'host', 'token'] as const),
  );

  const tail: Action<TailFlags> = async (given) => (await import('./tail.js')).tail(given);
  onCluster(
    onModule('tail', "prints a topic through the topology's serdes, as --records reads it", tail)
      .argument('<topic>', "one of the topology's, or any other, which is printed as bytes")
      .option('--from <where>', 'earliest, latest, a time such as 2026-01-31T12:00Z, or an age such as 2h', 'earliest')
      .option('--follow', 'goes on printing what comes, until it is stopped')
      .option('--limit <n>', 'stops after this many records'),
  );

  const store: Action<{ subject: string }> = async (given) => (await import('./store.js')).store(given);
  onCluster(
    onModule('store', "prints a store's committed rows, also while nothing runs", store).argument(
      '<name>',
      "the store's",
    ),
    'memory',
  );

  const replay: Action<{ from: string }> = async (given) => (await import('./replay.js')).replay(given);
  onCluster(
    onModule('replay', 'sends dead letters through again, each once', replay)
      .requiredOption('--from <topic>', 'the dead-letter topic')
      .option('--force', 'also sends the records that may then count twice'),
    'replicationFactor',
  );

  const reset: Action<{ to: string; yes?: boolean }> = async (given) => (await import('./reset.js')).reset(given);
  onCluster(
    onModule('reset', "deletes a stopped application's state, and moves its offsets", reset)
      .option('--to <where>', 'earliest, latest, a time such as 2026-01-31T12:00Z, or an age such as 2h', 'earliest')
      .option('--yes', 'carries out the plan, which is otherwise only printed'),
    'acceptChanges',
  );

  const repair: Action<unknown> = async (given) => (await import('./repair.js')).repair(given);
  onCluster(
    onModule('repair', "writes a stopped application's lost changelogs again, from its state directory", repair),
    ...(['stateDir', 'replicationFactor', 'acceptChanges'] as const),
  );

  const refresh: Action<{ table: string }> = async (given) => (await import('./refresh.js')).refresh(given);
  onCluster(
    onModule('refresh', "sends every row of a table through today's code again", refresh).requiredOption(
      '--table <name>',
      "the table's name",
    ),
  );

  const moving = ['memory', 'replicationFactor', 'acceptChanges'] as const;
  const rescale: Action<{ yes?: boolean }> = async (given) => (await import('./move.js')).rescale(given);
  onCluster(
    onModule(
      'rescale',
      "moves a stopped application's state to the partition counts that its inputs have now",
      rescale,
    ).option('--yes', 'carries out the plan, which is otherwise only printed'),
    ...moving,
  );

  const exportTo: Action<{ to: string }> = async (given) => (await import('./move.js')).exportTo(given);
  onCluster(
    onModule('export', "writes one consistent cut of an application's state to a file", exportTo).requiredOption(
      '--to <file>',
      'gzipped JSON Lines, such as state.jsonl.gz',
    ),
    'memory',
  );

  const importFrom: Action<{ from: string }> = async (given) => (await import('./move.js')).importFrom(given);
  onCluster(
    onModule('import', 'gives an empty application the state in a file', importFrom).requiredOption(
      '--from <file>',
      'a file that "weir export" wrote',
    ),
    ...moving,
    'offsetReset',
  );

  command('init', 'writes a small working project', async ({ module: folder, print }) => {
    const paths = await (await import('./init/init.js')).init(folder);
    await print(`Wrote ${paths.join(', ')}.\nNext, in ${quote(folder)}: npm install, npm start, npm test.\n`);
  }).argument('<dir>', 'a new or empty folder');
  return program;
}
