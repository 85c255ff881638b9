import type { Address } from './protocol/request.js';
import { formatAddress } from './settings.js';

/** Whom to ask about the cluster, and in which order. */
export class Contacts {
  readonly #seeds: readonly Address[];
  #order: readonly Address[];
  /** The one that answered last. */
  #informant: Address | undefined;
  #alive = new Set<string>();

  constructor(seeds: readonly Address[]) {
    this.#seeds = this.#order = seeds;
  }

  get order(): readonly Address[] {
    return this.#order;
  }

  answered(contact: Address): void {
    this.#informant = contact;
  }

  /** Takes the brokers that an answer counts as alive. A seed is kept whatever it says. */
  learn(alive: readonly Address[]): void {
    const current = new Map([...this.#seeds, ...alive].map((node) => [formatAddress(node), node]));
    const kept = this.#order.filter((contact) => current.delete(formatAddress(contact)));
    this.#order = [...kept, ...current.values()];
    this.#alive = new Set(alive.map(formatAddress));
  }

  isAlive(broker: Address): boolean {
    return this.#alive.has(formatAddress(broker));
  }

  /** For one that failed, or whose directions proved wrong: cut off from the controller, it would repeat them for ever. */
  passOver(contact = this.#informant): void {
    this.#putLast((each) => !this.isAlive(each));
    this.#putLast((each) => each === contact);
  }

  /**
   * Sends the next lookup to another live broker. One that is cut off from the controller goes on calling itself the
   * leader, and answers every fetch with no error and no news.
   */
  rotate(): void {
    this.passOver();
    this.#putLast((each) => !this.isAlive(each));
  }

  #putLast(test: (contact: Address) => boolean): void {
    this.#order = this.#order.toSorted((a, b) => Number(test(a)) - Number(test(b)));
  }
}
