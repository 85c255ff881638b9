import { Command, CommanderError, Option } from 'commander';
import { isWeirError, quote, reasonOf } from '../core/errors.js';
import { type Logger, withFields } from '../core/logger.js';
import { describe, FORMATS } from './describe.js';
import type { InputFlags } from './input/lanes.js';
import type { Invocation } from './invocation.js';
import { placeOfThrow } from './load-module.js';
import { createLogger, secretsOf } from './logs.js';
import { printer } from './output.js';
import { ownPackage } from './own-package.js';
import { CLEAR_LINE } from './progress.js';
import { run } from './run.js';
import {
  addSettings,
  collect,
  type CommandSettingName,
  type CommandSettings,
  readCommandSettings,
} from './settings.js';
import { exitStatusOf } from './usage.js';

type Flags = Readonly<Record<string, unknown>>;
type Action<F> = (invocation: Invocation<F>) => Promise<number | void>;

const MODULE = 'a .ts or .js file whose default export is a topology, or a folder with such an index';
const CLUSTER = /^(brokers|appId|topic|ssl.*|sasl.*|log.*)$/;

/** Runs the command that the arguments name, and gives its exit status. */
export async function execute(args: readonly string[]): Promise<number> {
  const print = printer(process.stdout);
  process.stderr.on('error', () => undefined);
  let logger = loggerFor({}, false);
  let status = 0;
  process.on('uncaughtException', (error) => process.exit(report(error, logger)));

  const program = new Command('weir')
    .description('Runs and operates weir topologies. Each setting has a variable too: --state-dir is WEIR_STATE_DIR.')
    .version(ownPackage().version)
    .showHelpAfterError('Add --help for the usage.')
    .exitOverride();
  const command = <F>(name: string, summary: string, action: Action<F>): Command =>
    program
      .command(name)
      .description(summary)
      .action(async (module: string, flags: Flags & F) => {
        const settings = readCommandSettings(flags, process.env);
        logger = loggerFor(settings, name === 'run' && flags.input === undefined && settings.brokers !== undefined);
        if (flags.workerIndex !== undefined) logger = withFields(logger, { worker: Number(flags.workerIndex) });
        status = (await action({ module, flags, settings, logger, print })) ?? 0;
      });
  defineCommands(command);

  try {
    await program.parseAsync(args, { from: 'user' });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    return report(error, logger);
  }
}

/** Each loads its code only when it is the one to run. */
function defineCommands(command: <F>(name: string, summary: string, action: Action<F>) => Command): void {
  const onModule = <F>(name: string, summary: string, action: Action<F>): Command =>
    command(name, summary, action).argument('<module>', MODULE);
  const onCluster = (define: Command, ...more: CommandSettingName[]): Command =>
    addSettings(define, (name) => CLUSTER.test(name) || more.includes(name));
  const format = (choices: readonly string[]): Option =>
    new Option('--format <format>', 'how to print it').choices(choices).default('text');
  const withInput = (define: Command, mandatory: boolean): Command =>
    define
      .addOption(
        new Option('--input <[topic=]file>', 'a file of JSON values, or - for standard input; may be repeated')
          .argParser(collect)
          .makeOptionMandatory(mandatory),
      )
      .option('--records', 'the files hold whole records, as this command prints them, not bare values');

  addSettings(
    withInput(onModule('run', 'runs a topology on files and prints its output, or on Kafka as a service', run), false),
    () => true,
  )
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
    ...(['onError', 'partitions', 'replicationFactor', 'acceptChanges'] as const),
  );

  const lag: Action<{ format: string }> = async (given) => (await import('./lag.js')).lag(given);
  onCluster(onModule('lag', 'prints how much input has yet to be processed', lag).addOption(format(['text', 'json'])));

  const reset: Action<{ to: string; yes?: boolean }> = async (given) => (await import('./reset.js')).reset(given);
  onCluster(
    onModule('reset', "deletes a stopped application's state, and moves its offsets", reset)
      .option('--to <where>', 'start, end, a time such as 2026-01-31T12:00Z, or an age such as 2h', 'start')
      .option('--yes', 'carries out the plan, which is otherwise only printed'),
  );

  command('init', 'writes a small working project', async ({ module: folder, print }) => {
    const paths = await (await import('./init/init.js')).init(folder);
    await print(`Wrote ${paths.join(', ')}.\nNext, in ${quote(folder)}: npm install, npm start, npm test.\n`);
  }).argument('<dir>', 'a new or empty folder');
}

function loggerFor(settings: CommandSettings, service: boolean): Logger {
  const { isTTY } = process.stderr;
  return createLogger({
    level: settings.logLevel ?? 'info',
    format: settings.logFormat ?? (service && !isTTY ? 'json' : 'text'),
    secrets: secretsOf(settings, process.env),
    write: (line) => process.stderr.write(isTTY ? CLEAR_LINE + line : line),
  });
}

/** A stack is shown only at the level `debug`, but the line of the user's own code that threw always is. */
function report(error: unknown, logger: Logger): number {
  const code = isWeirError(error) ? error.code : 'WEIR_UNEXPECTED';
  const thrown = isWeirError(error) ? (error.cause ?? error) : error;
  const place = placeOfThrow(thrown);
  const message = `${code}: ${reasonOf(error)}`;
  logger.error({ code }, place === undefined || message.includes(place) ? message : `${message}\nThrown at ${place}`);
  logger.debug(thrown instanceof Error ? String(thrown.stack) : reasonOf(thrown));
  return exitStatusOf(error);
}
