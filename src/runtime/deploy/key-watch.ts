import type { ByteString } from '../../core/bytes.js';
import { quote } from '../../core/errors.js';
import { partitionOf } from '../../core/key-hash.js';
import type { Logger } from '../../core/logger.js';
import { disown, isThenable } from '../../core/pending.js';
import { RecordCursor } from '../../log/batch/record-cursor.js';
import type { Chunk, TopicInfo } from '../../log/log.js';
import { type Codec, codecOf, isBuiltIn } from '../../serde/codec.js';
import type { SomeSerde } from '../../serde/serde.js';
import type { TopicSpec } from '../../topology/node.js';
import { type Plan, usersTopics } from '../../topology/plan.js';
import { keySerdeOf } from '../../topology/topic.js';
import { likelyCause, type Placement } from './partitioners.js';

/** The keys looked at in a partition's first chunk. Later chunks give one each, unless that one is misplaced. */
const FIRST_SAMPLE = 64;
/** With this many misplaced keys the cause is as sure as it will get, and the watch ends. */
const ENOUGH = 32;
const MOST_WARNINGS = 3;
const LONGEST_PARSED = 4096;

export function keyWatches(
  plan: Plan,
  infoOf: (spec: TopicSpec) => TopicInfo,
  logger: Logger,
): Map<TopicSpec, KeyWatch> {
  const meetingState = new Set(plan.stages.flatMap(({ stores, inputs }) => (stores.length > 0 ? inputs : [])));
  const watch = (spec: TopicSpec): KeyWatch =>
    new KeyWatch(infoOf(spec), keySerdeOf(spec), meetingState.has(spec), logger);
  return new Map(usersTopics(plan).map((spec) => [spec, watch(spec)]));
}

/** Warns when a topic's keys lie on other partitions than weir would look for them on. It samples, so it costs nothing. */
export class KeyWatch {
  readonly #topic: TopicInfo;
  readonly #serde: SomeSerde;
  readonly #codec: Codec;
  readonly #logger: Logger;
  readonly #sampled = new Set<number>();
  readonly #misplaced: Placement[] = [];
  readonly #told = new Set<string>();
  #checksText: boolean;

  /** `meetsState` says whether the stage that reads the topic has stores. */
  constructor(topic: TopicInfo, keySerde: SomeSerde, meetsState: boolean, logger: Logger) {
    this.#checksText = meetsState && keySerde.format === 'json' && isBuiltIn(keySerde);
    this.#serde = keySerde;
    this.#codec = codecOf(keySerde);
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
      const key = this.#codec.placedBy?.(whole) ?? whole;
      if (partitionOf(key, partitions) !== partition) misplaced.push({ key, partition });
      else if (this.#checksText && partitionOf(this.#rewritten(key) ?? key, partitions) !== partition)
        this.#warnOfText();
    }
    if (misplaced.length > known) this.#warn(likelyCause(misplaced, partitions));
  }

  /** Stores, queries and repartitions go by what the serde writes for a key, and JSON has many texts for one value. */
  #rewritten(bytes: ByteString): ByteString | undefined {
    const { validate } = this.#serde;
    if (bytes.length > LONGEST_PARSED) return undefined;
    try {
      const parsed = this.#codec.decodeKey(bytes);
      const key = validate ? validate(parsed) : parsed;
      if (!isThenable(key)) return this.#codec.encodeKey(key);
      disown(key);
    } catch {
      // The task reports a bad key, when it gets to that record.
    }
    return undefined;
  }

  #warnOfText(): void {
    this.#checksText = false;
    const { name } = this.#topic;
    this.#logger.warn(
      { code: 'WEIR_MISPLACED_KEYS', topic: name },
      `Keys in ${quote(name)} are other JSON than weir writes for them: they have blanks, or fields that the schema drops ` +
        'or reorders. So queries by key will miss them, as will joins with what weir has partitioned. Read them with ' +
        'string(), or repartition this topic and each that is joined with it.',
    );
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
