import { Agent, type IncomingMessage, request, type RequestOptions } from 'node:http';
import { type ErrorCode, quote, reasonOf, WeirError } from '../../core/errors.js';
import type { PeerRequest } from './requests.js';

export const PEER_PATH = '/_weir/peer/1';
const MOST_ANSWER_BYTES = 64 * 2 ** 20;

/** What is posted to a peer. With `hello`, the worker of that number asks the first for the port's address. */
export type PeerMessage = (PeerRequest | { readonly hello: number }) & {
  /** The asker's application id. Another application may listen at a peer's address, and have a store of that name. */
  readonly app?: string;
  /** Which of the processes behind the port is meant. */
  readonly worker?: number;
};

// The timeout is shorter than a server's keep-alive, so that a request is not sent on a connection that is being closed.
const POOL = { keepAlive: true, maxSockets: 32, timeout: 4000 };

/** Calls other instances over HTTP. */
export class PeerClient {
  readonly #queries = new Agent(POOL);
  /** Apart, so that queries which wait for a commit do not make a worker look dead. */
  readonly #others = new Agent(POOL);
  readonly #token: string | undefined;

  constructor(token: string | undefined) {
    this.#token = token;
  }

  /** `where` is a host and port, or a sibling worker's socket. */
  async post(name: string, where: RequestOptions, message: PeerMessage, signal: AbortSignal): Promise<unknown> {
    const headers = {
      'content-type': 'application/json',
      ...(this.#token && { authorization: `Bearer ${this.#token}` }),
    };
    const agent = 'query' in message ? this.#queries : this.#others;
    let body: {
      readonly answer?: unknown;
      readonly error?: { readonly code: ErrorCode; readonly message: string };
    };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request({ ...where, path: PEER_PATH, method: 'POST', agent, headers, signal }, resolve)
          .on('error', reject)
          .end(JSON.stringify(message));
      });
      body = JSON.parse(await textOf(response)) as typeof body;
      if (!('answer' in body) && !body.error?.code?.startsWith('WEIR_')) throw new Error('it is not a weir instance');
    } catch (cause) {
      throw new WeirError(
        'WEIR_PEER_UNAVAILABLE',
        `the instance at ${quote(name)} gave no answer (${reasonOf(cause)})`,
        { cause },
      );
    }
    if (body.error === undefined) return body.answer;
    const { code, message: reason } = body.error;
    if (!['WEIR_BAD_TOKEN', 'WEIR_FOREIGN_HOST', 'WEIR_TOKEN_REQUIRED'].includes(code))
      throw new WeirError(code, reason);
    throw new WeirError(
      'WEIR_PEER_REFUSED',
      `the instance at ${quote(name)} refused this one. Give all instances the same token.`,
    );
  }

  close(): void {
    this.#queries.destroy();
    this.#others.destroy();
  }
}

async function textOf(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > MOST_ANSWER_BYTES) throw new Error('its answer is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
