/** A task's stream time: the highest timestamp that it has read, but never past what a source may still send. */
export class StreamTime {
  /** What is due by this time fires or expires. */
  now = -1;
  highest = -1;
  /** What the unit in hand goes by. For a record that is ahead of `now`, the time of its own partition. */
  current = -1;

  #nowBefore = -1;
  #highestBefore = -1;

  constructor(now: number, highest: number) {
    this.now = this.current = this.#nowBefore = now;
    this.highest = this.#highestBefore = highest;
  }

  reach(timestamp: number, partitionTime: number, inOrder: boolean): void {
    if (timestamp > this.highest) this.highest = timestamp;
    if (inOrder && timestamp > this.now) this.now = timestamp;
    this.current = partitionTime <= this.now ? this.now : Math.min(this.highest, partitionTime);
  }

  /** Gives whether it has moved. */
  advance(time: number): boolean {
    if (time <= this.now) return false;
    this.now = time;
    this.keep();
    return true;
  }

  /** The unit in hand is over. */
  keep(): void {
    this.current = this.#nowBefore = this.now;
    this.#highestBefore = this.highest;
  }

  takeBack(): void {
    this.current = this.now = this.#nowBefore;
    this.highest = this.#highestBefore;
  }
}
