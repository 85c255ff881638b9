import { quote, WeirError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import type { Compression, SaslOptions, SslOptions } from '../connection.js';
import type { Address } from './protocol/request.js';

export interface KafkaLogOptions {
  /** Each is `host:port`. */
  readonly brokers: readonly string[];
  readonly clientId: string;
  readonly logger: Logger;
  readonly compression?: Compression | undefined;
  readonly ssl?: boolean | SslOptions | undefined;
  readonly sasl?: SaslOptions | undefined;
}

const DEFAULT_PORT = 9092;

/** Takes what Java's `bootstrap.servers` takes, which may name a listener before the host. */
export function parseAddress(text: string): Address {
  const [, v6, name, port = DEFAULT_PORT] =
    /^(?:\w+:\/\/)?(?:\[([\da-f:.]+(?:%\w+)?)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text.trim()) ?? [];
  const host = v6 ?? name;
  if (host !== undefined && Number(port) > 0 && Number(port) < 65_536) return { host, port: Number(port) };
  throw new WeirError(
    'WEIR_BAD_SETTING',
    `the broker ${quote(text)} is no address. Give HOST:PORT, as in localhost:9092.`,
  );
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
