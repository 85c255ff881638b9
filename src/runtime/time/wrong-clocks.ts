import { quote, WeirError } from '../../core/errors.js';
import { mapResult } from '../../core/pending.js';
import type { StreamRecord } from '../../core/record.js';
import type { Partition } from '../../log/log.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Environment } from '../environment.js';
import { AheadGuard } from './ahead-guard.js';
import { LookAhead, type RecordPlace } from './look-ahead.js';

/** With this many in a row it is no longer one device's clock. */
const ALL_OF_THEM = 20;
/** September 2001, in seconds. */
const EARLIEST_SECONDS = 1e9;
const DAY_MS = 86_400_000;

/** Decides which of one input partition's timestamps may move time. */
export class WrongClocks {
  readonly guard: AheadGuard;
  readonly #env: Environment;
  readonly #extracts: boolean;
  readonly #lookAhead: LookAhead;
  #inARow = 0;
  readonly #warned = { ofOne: false, ofAll: false };

  constructor(env: Environment, spec: TopicSpec, partition: Partition, signal: AbortSignal) {
    this.guard = new AheadGuard(env.wallClock, env.settings.maxTimeAheadMs);
    this.#env = env;
    this.#extracts = spec.timestamp !== undefined;
    this.#lookAhead = new LookAhead(env, spec, partition, signal);
  }

  /** Whether a record that is newer than its partition's `time` raises no doubt. A file's has the Kafka timestamp 0. */
  isNextStep(record: StreamRecord, kafkaTime: number, time: number): boolean {
    const { timestamp } = record;
    const near = timestamp <= (kafkaTime > 0 && kafkaTime < time ? kafkaTime : time) + this.guard.aheadMs;
    if (!near || this.guard.isAhead(timestamp) || this.isTimeless(record)) return false;
    this.#inARow = 0;
    return true;
  }

  /** For one that does. */
  trusts(record: StreamRecord, time: number, place: RecordPlace): boolean | Promise<boolean> {
    const [{ timestamp }, kafkaTime] = [record, place.cursor.timestamp];
    const { aheadMs } = this.guard;
    if (this.guard.isAhead(timestamp)) return this.#ahead(record, 'the wall clock');
    if (kafkaTime > 0 && timestamp > kafkaTime + aheadMs) return this.#ahead(record, 'its Kafka timestamp');
    this.#inARow = 0;
    if (time < 0) this.#refuseSeconds(timestamp);
    const verdict = (lone: boolean): boolean => !lone || this.#ahead(record, 'the records after it');
    return mapResult(this.#lookAhead.isOutlier(place, timestamp), verdict);
  }

  /** Whether a record has Kafka's timestamp among others that have their own: a tombstone has no value to take one from. */
  isTimeless(record: StreamRecord): boolean {
    return this.#extracts && record.value === null;
  }

  /** Such a record moves no time. It goes at its timestamp, unless the record after it shows that to be too late. */
  orderOfTimeless({ timestamp }: StreamRecord, time: number, place: RecordPlace): number | Promise<number> {
    if (timestamp <= time + this.guard.aheadMs) return timestamp;
    const next = this.#lookAhead.timeAfter(place);
    const order = (limit: number): number => (this.guard.isAhead(timestamp) ? time : Math.min(timestamp, limit));
    return mapResult(next, order);
  }

  #ahead({ timestamp, origin }: StreamRecord, of: string): false {
    const { logger, counters, placeOf, aheadAdvice = '' } = this.#env;
    const fields = { record: placeOf(origin), timestamp, wallTime: Math.floor(this.#env.wallClock.now()) };
    const ahead = `more than maxTimeAhead (--max-time-ahead) ahead of ${of}`;
    counters.recordsAhead++;
    if (!this.#warned.ofOne) {
      this.#warned.ofOne = true;
      logger.warn(fields, `A record's time is ${ahead}. It is processed, but moves no time.${aheadAdvice}`);
    }
    if (++this.#inARow >= ALL_OF_THEM && !this.#warned.ofAll) {
      this.#warned.ofAll = true;
      logger.warn(
        fields,
        `All of a partition's records are ${ahead}, so nothing closes. Mend the clock, or raise that`,
      );
    }
    return false;
  }

  #refuseSeconds(timestamp: number): void {
    const { deployment, wallClock } = this.#env;
    if (!this.#extracts || !deployment.flow.measuresTime) return;
    if (timestamp < EARLIEST_SECONDS || 1000 * timestamp > wallClock.now() + DAY_MS) return;
    throw new WeirError(
      'WEIR_BAD_TIMESTAMP',
      `The topic's timestamp function gave ${timestamp}, which is in January 1970. In seconds it would be ` +
        `${quote(new Date(1000 * timestamp).toISOString())}. It must give milliseconds: multiply it by 1000.`,
    );
  }
}
