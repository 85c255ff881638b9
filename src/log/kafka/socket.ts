import { connect as connectTcp, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions, createSecureContext } from 'node:tls';
import { reasonOf, WeirError } from '../../core/errors.js';
import type { SslOptions } from '../connection.js';
import type { Frames } from './frames.js';
import type { Address } from './protocol/request.js';

export type OpenSocket = (address: Address, frames: Frames, onConnect: () => void) => Socket;

const KEEP_ALIVE_MS = 30_000;

/** Throws at once for a certificate or key that cannot be used. */
export function socketOpener(ssl: boolean | SslOptions | undefined): OpenSocket {
  const tls = ssl ? tlsOptions(ssl === true ? {} : ssl) : undefined;
  return ({ host, port }, frames, onConnect) => {
    const onread: OnReadOpts = {
      buffer: () => frames.space(),
      callback(length, space) {
        frames.received(length, space);
        return true;
      },
    };
    const target = { host, port, onread };
    const socket = tls
      ? connectTls({ ...target, ...(isIP(host) === 0 && { servername: host }), ...tls }, onConnect)
      : connectTcp(target, onConnect);
    return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  };
}

function tlsOptions({
  ca,
  cert,
  key,
  passphrase,
  servername,
  rejectUnauthorized = true,
}: SslOptions): ConnectionOptions {
  const refuse = (why: string, cause?: unknown): WeirError => new WeirError('WEIR_TLS_FAILED', why, { cause });
  if ((cert === undefined) !== (key === undefined)) throw refuse('ssl.cert and ssl.key go together. Give both.');
  const authorities = ca === undefined ? undefined : [ca].flat();
  // Node takes any text for an authority, and then trusts nobody.
  if (authorities?.some((pem) => !pem.includes('CERTIFICATE-----'))) {
    throw refuse("ssl.ca holds no PEM certificate. Give the file's contents, not its path.");
  }
  try {
    const secureContext = createSecureContext({ ca: authorities, cert, key, passphrase });
    return { secureContext, rejectUnauthorized, ...(servername !== undefined && { servername }) };
  } catch (cause) {
    const advice = 'Give PEM contents that belong together, and ssl.passphrase if the key is encrypted.';
    throw refuse(`ssl.cert or ssl.key cannot be used (${reasonOf(cause)}). ${advice}`, cause);
  }
}
