import kafkajs, { type Assigner, type Consumer, type ConsumerConfig, type Kafka, type SASLOptions } from 'kafkajs';
import type { SaslOptions } from '../../connection.js';
import { logInWithToken } from '../oauth-bearer.js';
import type { KafkaLogOptions } from '../settings.js';
import type { PrivateCluster } from './private-parts.js';

export function kafkaClient({ clientId, logger, sasl }: KafkaLogOptions): Kafka {
  return new kafkajs.Kafka({
    clientId,
    // Never dialled: weir gives each connection its address and its socket.
    brokers: ['seed.invalid:0'],
    sasl: sasl && saslFor(sasl),
    // weir times requests and waits between tries itself. kafkajs's check is a timer that never rests.
    enforceRequestTimeout: false,
    connectionTimeout: 60_000,
    retry: { retries: Infinity, initialRetryTime: 1, maxRetryTime: 1, factor: 0, multiplier: 1 },
    logLevel: kafkajs.logLevel.INFO,
    logCreator:
      () =>
      ({ namespace, log }) =>
        logger.debug({ kafkajs: namespace, broker: log.broker as unknown }, String(log.message)),
  });
}

function saslFor(sasl: SaslOptions): SASLOptions {
  if (sasl.mechanism !== 'oauthbearer') return { ...sasl };
  const authenticationProvider = ({
    saslAuthenticate,
  }: {
    saslAuthenticate: (step: object) => Promise<Buffer>;
  }): object => ({
    authenticate: () =>
      logInWithToken(sasl, (message) => {
        const sized = Buffer.concat([Buffer.alloc(4), message]);
        sized.writeInt32BE(message.length);
        const response = { decode: (bytes: Buffer) => bytes.subarray(4), parse: (bytes: Buffer) => bytes };
        return saslAuthenticate({ request: { encode: () => sized }, response });
      }),
  });
  return { mechanism: sasl.mechanism, authenticationProvider } as unknown as SASLOptions;
}

/** An assigner's factory is the one public place that is handed a consumer's cluster. */
export function consumerWithCluster(
  kafka: Kafka,
  config: ConsumerConfig,
  assigner?: Assigner,
): [Consumer, PrivateCluster] {
  let found: unknown;
  const consumer = kafka.consumer({ ...config, partitionAssigners: [({ cluster }) => ((found = cluster), assigner!)] });
  return [consumer, found as PrivateCluster];
}
