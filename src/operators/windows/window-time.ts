import type { Mark, Scope } from '../operator.js';

/** A windowed aggregate's time, and which of its windows that leaves open. */
export class WindowTime implements Mark {
  readonly #lifetime: number;
  readonly #now: Mark;
  readonly #lifetimeInUse: Mark;
  readonly #floor: Mark;

  constructor(lifetime: number, scope: Pick<Scope, 'mark'>) {
    this.#lifetime = lifetime;
    this.#now = scope.mark('now');
    this.#lifetimeInUse = scope.mark('lifetime');
    this.#floor = scope.mark('floor');
  }

  get value(): number {
    return this.#now.value;
  }

  set(time: number): void {
    this.#now.set(time);
    this.#lifetimeInUse.set(this.#lifetime);
  }

  /** The lowest start, or a session's end, that has not closed. */
  open(lifetime = this.#lifetime): number {
    const byTime = this.#now.value - lifetime + 1;
    return this.#floor.value < 0 ? byTime : Math.max(this.#floor.value, byTime);
  }

  /** Whether an upgrade has changed the grace. */
  get hasNewLifetime(): boolean {
    return this.#lifetimeInUse.value >= 0 && this.#lifetimeInUse.value !== this.#lifetime;
  }

  /** A longer grace must not open a window again: its result may be out, and its row gone. */
  takeNewLifetime(): undefined {
    const open = this.open(this.#lifetimeInUse.value);
    this.#floor.set(open > Math.max(0, this.value - this.#lifetime + 1) ? open : -1);
    this.#lifetimeInUse.set(this.#lifetime);
  }
}
