import type { Context } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { type ErrorCode, isWeirError, reasonOf } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';

const STATUSES: Readonly<Partial<Record<ErrorCode, ContentfulStatusCode>>> = {
  WEIR_BAD_REQUEST: 400,
  WEIR_BAD_ARGUMENT: 400,
  WEIR_CANNOT_SERIALIZE: 400,
  WEIR_NOT_FOUND: 404,
  WEIR_UNKNOWN_STORE: 404,
  WEIR_PEER_REFUSED: 502,
  WEIR_NO_PEERS: 502,
  WEIR_PEER_UNAVAILABLE: 503,
  WEIR_STORE_UNAVAILABLE: 503,
  WEIR_STOPPED: 503,
  WEIR_BUSY: 503,
};

export function errorResponse(c: Context, status: ContentfulStatusCode, code: ErrorCode, message: string): Response {
  if (status === 401) c.header('WWW-Authenticate', 'Bearer');
  if (status === 503) c.header('Retry-After', '1');
  return c.json({ error: { code, message } }, status);
}

export function answerErrors(logger: Logger): (error: Error, c: Context) => Response {
  return (error, c) => {
    if (error instanceof HTTPException)
      return errorResponse(c, error.status, 'WEIR_BAD_REQUEST', error.message || 'The request is refused.');
    const code = isWeirError(error) ? error.code : 'WEIR_UNEXPECTED';
    if (STATUSES[code] === undefined) logger.warn({ code, reason: reasonOf(error) }, 'A request failed');
    return errorResponse(c, STATUSES[code] ?? 500, code, reasonOf(error));
  };
}
