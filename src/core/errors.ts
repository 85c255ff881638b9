import type { ErrorCode } from './error-code.js';
import { isError, redacted, redactedMessage } from './redaction.js';

export type { ErrorCode };

/** Every error that weir raises. Match on `code`; the message is for people and may change. */
export class WeirError extends Error {
  override readonly name = 'WeirError';
  /** Names the kind of failure. The message begins with it. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(`${code}: ${message}`, options?.cause === undefined ? options : { cause: redacted(options.cause) });
    this.code = code;
  }
}

/**
 * Whether something thrown is weir's, and has one of `codes` if any are given. Unlike `instanceof`, it also knows the
 * errors of another copy of the package.
 *
 * @example
 * if (isWeirError(error, 'WEIR_STORE_UNAVAILABLE')) reply.code(503);
 */
export function isWeirError(error: unknown, ...codes: ErrorCode[]): error is WeirError {
  if (!(error instanceof Error) || error.name !== 'WeirError') return false;
  return codes.length === 0 || codes.includes((error as WeirError).code);
}

/** What went wrong, without the code or any record's content, for a log or for use inside another message. */
export function reasonOf(error: unknown): string {
  if (isWeirError(error)) return redactedMessage(error).slice(error.code.length + 2);
  if (isError(error)) return redactedMessage(error);
  try {
    return typeof error === 'string' ? error : (JSON.stringify(error) ?? String(error));
  } catch {
    return 'a value that cannot be printed';
  }
}

/** As `reasonOf`, for a failure that came before any record was read, and so can be told in full. */
export function wholeReasonOf(error: unknown): string {
  return isError(error) && !isWeirError(error) ? error.message : reasonOf(error);
}

/** A user's text as it may stand in a message: quoted, on one line, and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}
