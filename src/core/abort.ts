/** Settles as the promise does, or rejects as soon as the signal aborts. The work behind the promise goes on. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as unknown);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Rejects with the signal's reason, once it has one. */
export function untilAborted(signal: AbortSignal): Promise<never> {
  return unlessAborted(new Promise(() => undefined), signal);
}
