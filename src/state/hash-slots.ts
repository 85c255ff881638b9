const SLOT_BYTES = 8;
const FEWEST = 64;
const LOAD = 0.7;

/** A table from 32-bit hashes to addresses other than 0, with linear probing, that grows up to a limit. */
export class HashSlots {
  /** Pairs of a hash and an address. */
  #cells: Int32Array;
  #mask: number;
  #count = 0;
  readonly #most: number;

  /** It starts with room for `expected` pairs. */
  constructor(budget: number, expected = 0) {
    this.#mask = 2 ** Math.ceil(Math.log2(Math.max(FEWEST, expected / LOAD))) - 1;
    this.#cells = new Int32Array(2 * (this.#mask + 1));
    this.#most = Math.max(FEWEST, 2 ** Math.floor(Math.log2(Math.min(budget / SLOT_BYTES, 2 ** 28))));
  }

  get bytes(): number {
    return this.#cells.byteLength;
  }

  get mostBytes(): number {
    return this.#most * SLOT_BYTES;
  }

  get full(): boolean {
    return this.#count >= this.#most * LOAD;
  }

  /** The first slot with this hash, or -1. */
  first(hash: number): number {
    return this.next(hash, (hash & this.#mask) - 1);
  }

  next(hash: number, slot: number): number {
    const cells = this.#cells;
    for (;;) {
      slot = (slot + 1) & this.#mask;
      if (cells[2 * slot + 1] === 0) return -1;
      if (cells[2 * slot] === hash) return slot;
    }
  }

  /** The slot of a pair that is in the table. */
  of(hash: number, address: number): number {
    let slot = this.first(hash);
    while (this.address(slot) !== address) slot = this.next(hash, slot);
    return slot;
  }

  address(slot: number): number {
    return this.#cells[2 * slot + 1]!;
  }

  move(slot: number, address: number): void {
    this.#cells[2 * slot + 1] = address;
  }

  /** Not while the table is full. */
  add(hash: number, address: number): void {
    if (this.#count++ >= (this.#mask + 1) * LOAD) this.#grow();
    this.#place(hash, address);
  }

  /** Moves later pairs back into the hole, so that no probe ends too soon. */
  remove(hole: number): void {
    const cells = this.#cells;
    const mask = this.#mask;
    for (let slot = (hole + 1) & mask; cells[2 * slot + 1] !== 0; slot = (slot + 1) & mask) {
      if (((slot - cells[2 * slot]!) & mask) < ((slot - hole) & mask)) continue;
      cells[2 * hole] = cells[2 * slot]!;
      cells[2 * hole + 1] = cells[2 * slot + 1]!;
      hole = slot;
    }
    cells[2 * hole + 1] = 0;
    this.#count--;
  }

  #place(hash: number, address: number): void {
    let slot = hash & this.#mask;
    while (this.#cells[2 * slot + 1] !== 0) slot = (slot + 1) & this.#mask;
    this.#cells[2 * slot] = hash;
    this.#cells[2 * slot + 1] = address;
  }

  #grow(): void {
    const old = this.#cells;
    this.#cells = new Int32Array(2 * old.length);
    this.#mask = old.length - 1;
    for (let i = 0; i < old.length; i += 2) if (old[i + 1] !== 0) this.#place(old[i]!, old[i + 1]!);
  }
}
