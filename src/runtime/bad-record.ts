import { isWeirError, quote, reasonOf, WeirError } from '../core/errors.js';
import type { Origin, RawRecord } from '../core/record.js';
import { isNoVerdict } from '../operators/callback.js';
import type { DeadLetter } from '../operators/dead-letter.js';
import type { TopicSink } from '../operators/operator.js';
import { isSerdeFault } from '../serde/refusal.js';

/** A failure, with what is known of its place. */
export interface Failure {
  readonly error: unknown;
  /** The node's label. */
  readonly node: string;
  readonly origin: Origin;
}

/** What a replay must know of a dead letter. */
interface Sender {
  readonly appId?: string;
  /** Whether some of its record has taken effect. */
  readonly partial?: boolean;
}

export function describeOrigin({ topic, partition, offset }: Origin): string {
  return `topic ${quote(topic)} partition ${partition} offset ${offset}`;
}

/** Whether the fault is not the record's, so that skipping it would skip every record or lose a good one. */
export function isNeverSkipped(error: unknown): boolean {
  if (isSerdeFault(error) || isNoVerdict(error)) return true;
  return isWeirError(
    error,
    'WEIR_STATE_DAMAGED',
    'WEIR_DISK_FAILED',
    'WEIR_MIGRATION_FAILED',
    'WEIR_MISPLACED_KEYS',
    'WEIR_LOG_CLOSED',
    'WEIR_SHARED_TRANSFORMER',
    'WEIR_SHARED_VALUE',
    'WEIR_UNEXPECTED_PROMISE',
    'WEIR_UNKNOWN_STORE',
    'WEIR_BAD_TOPOLOGY',
    'WEIR_NEWER_FORMAT',
    'WEIR_INTERNAL',
  );
}

export function explain({ error, node }: Failure, place: string, advice = ''): WeirError {
  const reason = reasonOf(error).replace(/(?<![.!?])$/, '.');
  const code = isWeirError(error) ? error.code : 'WEIR_PROCESSING_FAILED';
  const cause = isWeirError(error) ? (error.cause ?? error) : error;
  return new WeirError(code, `${place}, in ${quote(node)}: ${reason}${advice}`, { cause });
}

/** An input record, byte for byte. */
export function originalOf(raw: RawRecord): DeadLetter {
  const { buffer, keyStart, keyEnd, valueStart, valueEnd, timestamp, headers } = raw;
  return {
    key: keyStart < 0 ? null : buffer.toString('latin1', keyStart, keyEnd),
    value: valueStart < 0 ? null : Buffer.from(buffer.subarray(valueStart, valueEnd)),
    timestamp,
    headers,
  };
}

/**
 * It is stamped with the time of the failure, since a broker deletes by the record's time and the original may be old.
 * A schedule's tick has no letter, and leaves only the headers.
 */
export function writeDeadLetter(
  sink: TopicSink,
  failure: Failure & Sender,
  letter: DeadLetter | undefined,
  now: number,
): void {
  const { topic, partition, offset } = failure.origin;
  const added = {
    'weir.origin.topic': topic,
    'weir.origin.partition': partition,
    'weir.origin.offset': offset,
    'weir.origin.timestamp': letter?.timestamp ?? -1,
    ...(letter?.store !== undefined && { 'weir.store': letter.store }),
    ...(failure.partial && { 'weir.partial': true }),
    ...(failure.appId !== undefined && { 'weir.app': failure.appId }),
    'weir.node': failure.node,
    'weir.error.code': isWeirError(failure.error) ? failure.error.code : 'WEIR_PROCESSING_FAILED',
    'weir.error': reasonOf(failure.error).slice(0, 2000),
  };
  const headers = Object.entries(added).map(([name, value]) => [name, Buffer.from(String(value))] as const);
  // A letter that was replayed with its headers, and has failed again, must not say two things.
  const own = (letter?.headers ?? []).filter(([name]) => !isLetterHeader(name));
  sink.write(letter?.key ?? null, letter?.value ?? null, now, [...own, ...headers]);
}

export function isLetterHeader(name: string): boolean {
  return /^weir\.(origin\.(topic|partition|offset|timestamp)|store|partial|app|node|error|error\.code)$/.test(name);
}
