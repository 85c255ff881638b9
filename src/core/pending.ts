/** What a step returns: nothing if it has finished, so that synchronous work never pays for a promise. */
export type Pending = Promise<void> | undefined;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** For what may be a promise that nobody will wait for. Its rejection would otherwise end the process. */
export function disown(value: unknown): void {
  if (isThenable(value)) value.then(undefined, () => undefined);
}

/** Changes a result that may be a promise, and makes no promise if it is not. */
export function mapResult<V, T>(result: V | PromiseLike<V>, change: (value: V) => T): T | Promise<T> {
  return isThenable(result) ? Promise.resolve(result).then(change) : change(result);
}

/** Runs `then` once `pending` has finished: at once, if it already has. */
export function andThen(pending: Pending, then: () => Pending): Pending {
  return pending === undefined ? then() : pending.then(then);
}

/** Visits the items strictly in turn, and turns asynchronous only if a visit does. */
export function inTurn<T>(items: readonly T[], visit: (item: T) => Pending): Pending {
  for (let i = 0; i < items.length; i++) {
    const pending = visit(items[i]!);
    if (pending !== undefined) return visitRest(pending, items, i + 1, visit);
  }
  return undefined;
}

async function visitRest<T>(
  first: Promise<void>,
  items: readonly T[],
  from: number,
  visit: (item: T) => Pending,
): Promise<void> {
  await first;
  for (let i = from; i < items.length; i++) {
    const pending = visit(items[i]!);
    if (pending !== undefined) await pending;
  }
}
