import { backoff } from '../../core/clock.js';
import { WeirError } from '../../core/errors.js';
import type { Scope } from '../operator.js';

/** The wait before retry number `retry`, which counts from 0. */
export function retryDelay(retry: number): number {
  return backoff(retry, 100, 30_000);
}

/** Makes one node's calls to another service, and gives up on one that times out or whose task closes. */
export class Attempts {
  readonly #scope: Pick<Scope, 'clock' | 'signal'>;
  readonly #timeoutMs: number;
  /** How to abandon each, and when. All have the same timeout, so they are in the order of their deadlines. */
  readonly #running = new Map<(reason: unknown) => void, number>();
  /** One timer serves them all. It is not after the first deadline. */
  #cancelTimer: (() => void) | undefined;

  constructor(scope: Pick<Scope, 'clock' | 'signal'>, timeoutMs: number) {
    this.#scope = scope;
    this.#timeoutMs = timeoutMs;
    scope.signal.addEventListener('abort', () => {
      this.#cancelTimer?.();
      for (const abandon of this.#running.keys()) abandon(scope.signal.reason);
    });
  }

  /**
   * Each call has a signal of its own, so that a listener which is left on it goes with the call. It comes in its
   * controller, because Node makes the signal only when it is asked for, and that is costly.
   */
  make(call: (controller: { readonly signal: AbortSignal }) => unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#scope.signal.throwIfAborted();
      const controller = new AbortController();
      const end = (settle: (outcome: unknown) => void, outcome: unknown): void => {
        this.#running.delete(abandon);
        settle(outcome);
      };
      const abandon = (reason: unknown): void => {
        end(reject, reason);
        controller.abort(reason);
      };
      const { clock } = this.#scope;
      this.#running.set(abandon, clock.now() + this.#timeoutMs);
      if (this.#timeoutMs < Infinity) this.#cancelTimer ??= clock.after(this.#timeoutMs, this.#expire);
      new Promise((answer) => answer(call(controller))).then(
        (value) => end(resolve, value),
        (error: unknown) => end(reject, error),
      );
    });
  }

  readonly #expire = (): void => {
    const { clock } = this.#scope;
    this.#cancelTimer = undefined;
    for (const [abandon, deadline] of this.#running) {
      const leftMs = deadline - clock.now();
      if (leftMs > 0) return void (this.#cancelTimer = clock.after(leftMs, this.#expire));
      abandon(timedOut(this.#timeoutMs));
    }
  };
}

function timedOut(ms: number): WeirError {
  return new WeirError(
    'WEIR_CALL_TIMEOUT',
    `The call gave no answer within ${ms} ms. Check the service, or raise timeout.`,
  );
}
