export type Callback = (...args: never[]) => unknown;

/** A function's text up to the brace of its body. Parameters with brackets of their own do not match, which errs safely. */
const BLOCK_BODY = /^(?:[\w$]+\s*=>|[\w$\s]*\([^()'"`/]*\)\s*(?:=>)?)\s*\{/;

const known = new WeakMap<Callback, boolean>();

/** As `bind`, whose result has no text to go by. */
export function bound<F extends Callback>(method: F, self: unknown): F {
  const callback = method.bind(self) as F;
  known.set(callback, neverReturns(method));
  return callback;
}

/** Whether its text shows that it can give only undefined. */
export function neverReturns(callback: Callback): boolean {
  let never = known.get(callback);
  if (never === undefined) {
    const text = Function.prototype.toString.call(callback);
    known.set(callback, (never = BLOCK_BODY.test(text) && !/\breturn\b|\[native code\]/.test(text)));
  }
  return never;
}
