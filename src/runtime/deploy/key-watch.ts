import { quote } from '../../core/errors.js';
import { partitionOf } from '../../core/key-hash.js';
import type { Logger } from '../../core/logger.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Chunk, TopicInfo } from '../../log/log.js';
import type { Codec } from '../../serde/codec.js';
import { likelyCause, type Placement } from './partitioners.js';

/** The keys looked at in a partition's first chunk. Later chunks give one each, unless that one is misplaced. */
const FIRST_SAMPLE = 64;
/** With this many misplaced keys the cause is as sure as it will get, and the watch ends. */
const ENOUGH = 32;
const MOST_WARNINGS = 3;

/** Warns when a topic's keys lie on other partitions than weir would look for them on. It samples, so it costs nothing. */
export class KeyWatch {
  readonly #topic: TopicInfo;
  readonly #placedBy: Codec['placedBy'];
  readonly #logger: Logger;
  readonly #sampled = new Set<number>();
  readonly #misplaced: Placement[] = [];
  readonly #told = new Set<string>();

  /** `placedBy` gives the part of a key that picks its partition, if that is not the whole. */
  constructor(topic: TopicInfo, placedBy: Codec['placedBy'], logger: Logger) {
    this.#placedBy = placedBy;
    this.#topic = topic;
    this.#logger = logger;
  }

  sample(partition: number, chunk: Chunk): void {
    const { partitions } = this.#topic;
    const misplaced = this.#misplaced;
    if (partitions === 1 || chunk.batches.length === 0 || misplaced.length >= ENOUGH) return;
    const known = misplaced.length;
    const cursor = new RecordCursor(chunk.batches, chunk.from);
    const least = this.#sampled.has(partition) ? 1 : FIRST_SAMPLE;
    this.#sampled.add(partition);
    for (let seen = 0; seen < (misplaced.length > known ? FIRST_SAMPLE : least) && cursor.next(); seen++) {
      const whole = cursor.key();
      if (whole === null) continue;
      const key = this.#placedBy?.(whole) ?? whole;
      if (partitionOf(key, partitions) !== partition) misplaced.push({ key, partition });
    }
    if (misplaced.length > known) this.#warn(likelyCause(misplaced, partitions));
  }

  /** A guess from few keys may be wrong, so a better one is told too. */
  #warn(cause: string): void {
    if (this.#told.has(cause) || this.#told.size >= MOST_WARNINGS) return;
    this.#told.add(cause);
    const { name } = this.#topic;
    this.#logger.warn(
      { code: 'WEIR_MISPLACED_KEYS', topic: name },
      `Keys in ${quote(name)} are on partitions that they do not hash to, so joins and queries by key will miss them. ` +
        `${cause}, or add .repartition({ name }) after reading the topic.`,
    );
  }
}
