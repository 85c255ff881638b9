import { kafkaLog } from '../log/kafka/kafka-log.js';
import type { Log } from '../log/log.js';
import { checkTopology, type Topology } from '../topology/topology.js';
import type { App } from './app.js';
import { assembleApp } from './assemble-app.js';
import { checkSecurity } from './settings/check-security.js';
import { defaultLogger } from './default-logger.js';
import type { AppOptions, DepsOption } from './options.js';
import { APP_OPTIONS, checkOptionNames } from './settings/option-names.js';
import { SETTINGS } from './settings/table.js';

/**
 * Makes an instance of a topology on a Kafka cluster. It connects at `start()`. It reads no environment variable, and
 * handles no signal. A failure ends the process as an unhandled rejection, unless you take it from `done`.
 *
 * @example
 * const app = createApp(topology, { brokers: ['kafka:9092'], stateDir: './state' });
 * process.once('SIGTERM', () => app.stop());
 * await app.start();
 * await app.done;
 */
export function createApp<Deps = void>(topology: Topology<Deps>, options: AppOptions & DepsOption<NoInfer<Deps>>): App {
  checkTopology(topology);
  checkOptionNames(options, 'createApp()', APP_OPTIONS);
  return assembleApp(topology, options, { log: connect(options, topology), mustBeHeard: true });
}

/** A client of the cluster that the options name. It connects at its first call. */
export function connect(options: AppOptions, topology: { readonly name: string }): Log {
  const { brokers, appId, compression, ssl, sasl, logger = defaultLogger } = (options as AppOptions | undefined) ?? {};
  checkSecurity({ ssl, sasl });
  return kafkaLog({
    brokers: SETTINGS.brokers.read(brokers, 'brokers'),
    clientId: appId ?? topology.name,
    compression: compression && SETTINGS.compression.read(compression, 'compression'),
    ...{ ssl, sasl, logger },
  });
}
