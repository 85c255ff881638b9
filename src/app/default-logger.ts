import { type Logger, type LogMethod, silentLogger } from '../core/logger.js';

/** A client or a socket among the fields leads to most of the heap. */
const DEEPEST = 6;

const method =
  (level: string): LogMethod =>
  (first: string | object, message?: string) => {
    const fields = typeof first === 'string' ? { msg: first } : { ...first, msg: message };
    const line = { level, time: Date.now(), name: 'weir', ...fields };
    console.error(JSON.stringify(printable(line, [])));
  };

/** A transformer may log anything. JSON would throw at a bigint or a cycle, and would print an error as `{}`. */
function printable(value: unknown, within: readonly object[]): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (within.includes(value)) return '[Circular]';
  if (within.length === DEEPEST) return '[Object]';
  const inner = (member: unknown): unknown => printable(member, [...within, value]);
  if (Array.isArray(value)) return value.map(inner);
  if ('toJSON' in value && typeof value.toJSON === 'function') return inner((value.toJSON as () => unknown)());
  const ofError = value instanceof Error && hiddenFields(value);
  return Object.fromEntries(Object.entries({ ...ofError, ...value }).map(([name, member]) => [name, inner(member)]));
}

function hiddenFields({ name, message, stack, cause, errors }: Error & { readonly errors?: unknown }): object {
  return { type: name, message, stack, cause, errors };
}

/** For an application that was given no logger: trouble is told, and nothing else. */
export const defaultLogger: Logger = { ...silentLogger, warn: method('warn'), error: method('error') };
