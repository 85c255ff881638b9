import { isWeirError, WeirError } from '../../core/errors.js';
import type { Pending } from '../../core/pending.js';
import type { Origin, RawRecord, StreamRecord } from '../../core/record.js';
import { deadLetterOf, withDeadLetter } from '../../operators/dead-letter.js';
import { Meter } from '../../operators/meter.js';
import type { TopicSink } from '../../operators/operator.js';
import { jsonExcerpt } from '../../serde/json-form.js';
import { isRegrouped } from '../../serde/regrouped.js';
import { Journal } from '../../state/journal.js';
import type { Node } from '../../topology/graph.js';
import { explain, type Failure, isNeverSkipped, originalOf, writeDeadLetter } from '../bad-record.js';
import type { FailedAt } from '../counters.js';
import type { TaskSpec } from '../deployment/deployment.js';
import type { Environment } from '../environment.js';
import { Tally } from '../tally.js';
import { failsWhole } from './fails-whole.js';
import type { Input } from './input.js';
import type { Blame } from './link.js';
import { Outbox } from './outbox.js';

const ADVICE =
  ' Mend the record or the code, or set onError (--on-error) to skip such records or keep them as dead letters.';

const UNREADABLE_CHANGE =
  " It cannot be skipped, because its group's total would stay wrong. Give groupBy the serdes that wrote it.";

/** The kinds of store in which input records wait. */
const WAITING_ROOMS = ['join-waiting', 'join-subscribers', 'record-queue'];

type KeyedFailure = Failure & Pick<FailedAt, 'key'>;

/** A failure that ends the application. */
export interface Fatal {
  readonly error: WeirError;
  readonly origin: Origin;
  /** Whether taking the unit back left the task as it was before it, so that its earlier work can be committed. */
  readonly clean: boolean;
}

/** The unit of work in hand: an input record, one run of a punctuator, or an `init`. It takes effect whole, or not at all. */
export class Unit implements Blame {
  readonly journal = new Journal();
  readonly outbox: Outbox;
  readonly meter: Meter;
  readonly noOrigin: Origin;
  node: Node | undefined;
  error: unknown;
  record: StreamRecord | undefined;
  closed = false;

  readonly #env: Environment;
  readonly #task: TaskSpec;
  readonly #deadLetters: TopicSink | undefined;
  /** Whether a record may need its dead letter after its unit is over. */
  readonly #remembers: boolean;
  #kind: 'record' | 'punctuator' | 'init' = 'init';
  #input: Input | undefined;
  #owner: Node | undefined;
  #saved = false;
  #savedJournal = 0;
  #savedOutbox = 0;
  #savedOrigin: Origin | undefined;
  /** Why a failure may not be skipped. */
  #noSkip: string | undefined;

  constructor(task: TaskSpec, serial: number, env: Environment) {
    this.#task = task;
    this.#env = env;
    this.outbox = new Outbox(task, serial);
    this.noOrigin = Object.freeze({ topic: task.inputs[0]!.topic.name, partition: task.partition, offset: -1 });
    const { deadLetters } = env.deployment;
    this.#deadLetters = deadLetters && this.outbox.sink(deadLetters, new Tally());
    this.meter = new Meter(env.clock, () => this.journal.bytes + this.outbox.stagedBytes);
    this.#remembers = deadLetters !== undefined && task.stage.nodes.some(holdsRecords);
  }

  /** The node and the record that the unit in hand is for. */
  get subject(): { readonly node: Node; readonly origin: Origin } | undefined {
    const node = this.#blameless();
    return node && { node, origin: this.#origin() };
  }

  /** The size of the input record in hand, or 0 if the unit is not one. */
  get recordBytes(): number {
    if (this.#input === undefined) return 0;
    const { keyStart, keyEnd, valueStart, valueEnd } = this.#input.raw;
    return (keyStart < 0 ? 0 : keyEnd - keyStart) + (valueStart < 0 ? 0 : valueEnd - valueStart);
  }

  /** Only while a record is in hand. */
  get raw(): RawRecord {
    return this.#input!.raw;
  }

  beginRecord(input: Input): void {
    this.#kind = 'record';
    this.#input = input;
  }

  begin(kind: 'punctuator' | 'init', owner: Node): void {
    this.#kind = kind;
    this.#owner = owner;
    this.#input = undefined;
  }

  /** The origin for an input's next record. */
  originOf(input: Input): Origin {
    return this.#remembers ? withDeadLetter(input.origin(), originalOf(input.raw)) : input.origin();
  }

  savepoint(origin?: Origin): void {
    this.#saved = true;
    this.#savedJournal = this.journal.position;
    this.#savedOutbox = this.outbox.position;
    this.#savedOrigin = origin;
  }

  forbidSkip(why: string): void {
    this.#noSkip = why;
  }

  /** Does a part of the unit. If that fails and may be skipped, the rest goes on. */
  attempt(node: Node, work: () => Pending, skipped: () => Origin): Pending {
    if (this.#env.settings.onError === 'fail') return work();
    const noSkip = this.#noSkip;
    const [journal, outbox] = [this.journal.position, this.outbox.position];
    const recover = (error: unknown): undefined => {
      if (isNeverSkipped(error) || this.closed) throw error;
      this.journal.rollBack(journal);
      this.outbox.rollBack(outbox);
      this.#noSkip = this.#setAside(this.#failureOf(error, skipped(), node));
      if (this.#noSkip !== undefined) throw error;
      this.#noSkip = noSkip;
    };
    try {
      return work()?.catch(recover);
    } catch (error) {
      return recover(error);
    }
  }

  /** The record was only decoded, and waits for its turn. */
  postpone(): void {
    this.#input = undefined;
  }

  finish(): void {
    this.outbox.keep();
    this.journal.clear();
    this.#input?.done();
    this.meter.reset();
    this.#input = this.#noSkip = undefined;
    this.#saved = false;
  }

  /** Applies the error policy. Unless the failure is fatal, the unit is finished. */
  fail(error: unknown, canHold: boolean): Fatal | undefined {
    const failure = this.#failureOf(error, this.#origin());
    const noSkip = this.#noSkip ?? (this.#losesChange() ? UNREADABLE_CHANGE : undefined);
    if (noSkip !== undefined && !isNeverSkipped(error)) return this.#abandon(failure, canHold, noSkip);

    // A punctuator that fails before its savepoint still has the piece on its list, and would fail on it for ever.
    const skippable =
      !isNeverSkipped(error) && (this.#kind === 'record' || (this.#kind === 'punctuator' && this.#saved));
    if (!skippable || this.#env.settings.onError === 'fail') {
      return this.#abandon(failure, canHold, skippable ? ADVICE : '');
    }
    this.journal.rollBack(this.#saved ? this.#savedJournal : 0);
    this.outbox.rollBack(this.#saved ? this.#savedOutbox : 0);
    const refusal = this.#setAside(failure);
    if (refusal !== undefined) return this.#abandon(failure, canHold, refusal);
    this.finish();
    return undefined;
  }

  /** The aggregates of a regrouped table skip what they can by themselves, once its change has been read. */
  #losesChange(): boolean {
    const input = this.#input;
    if (input === undefined || !isRegrouped(input.spec.value)) return false;
    return input.head === undefined || this.#env.settings.onError !== 'fail';
  }

  #origin(): Origin {
    return (this.#saved ? this.#savedOrigin : undefined) ?? this.#input?.origin() ?? this.noOrigin;
  }

  #failureOf(error: unknown, origin: Origin, owner?: Node): KeyedFailure {
    const isBlamed = this.error === error;
    const node = (isBlamed ? this.node : undefined) ?? owner ?? this.#blameless();
    if (node === undefined) throw new WeirError('WEIR_INTERNAL', 'a unit of work failed before it had begun.');
    const key = isBlamed && this.record ? this.record.key : this.#rawKey();
    this.node = this.error = this.record = undefined;
    this.#env.counters.nodes[node.id]!.failed++;
    return { error, node: node.label, origin, key: key === undefined ? key : jsonExcerpt(key) };
  }

  /** Of a record that could not be decoded. */
  #rawKey(): Buffer | null | undefined {
    if (this.#input === undefined) return undefined;
    const { buffer, keyStart, keyEnd } = this.#input.raw;
    return keyStart < 0 ? null : buffer.subarray(keyStart, keyEnd);
  }

  /** Gives the reason, if it cannot. */
  #setAside(failure: KeyedFailure): string | undefined {
    const { counters, logger, clock, settings } = this.#env;
    if (this.#deadLetters) {
      const inHand = this.#input !== undefined && isSameRecord(this.#input.origin(), failure.origin);
      const letter = deadLetterOf(failure.origin) ?? (inHand ? originalOf(this.#input!.raw) : undefined);
      try {
        const partial = !inHand && letter !== undefined && !letter.store && !failsWhole(failure.node, this.#task.stage);
        writeDeadLetter(this.#deadLetters, { ...failure, appId: settings.appId, partial }, letter, clock.now());
      } catch (refusal) {
        return ` It could not be kept as a dead letter either: ${isWeirError(refusal) ? refusal.message : String(refusal)}`;
      }
    }
    const error = explain(failure, this.#placeOf(failure.origin));
    const { node, key } = failure;
    counters.noteError(error, clock.now(), { node, key, fate: this.#deadLetters ? 'dead letter' : 'skipped' });
    logger.warn(
      { code: error.code, reason: error.message },
      this.#deadLetters ? 'Kept a dead letter' : 'Skipped a record',
    );
    return undefined;
  }

  #abandon(failure: Failure, canHold: boolean, advice: string): Fatal {
    const clean = !canHold || (this.#kind === 'record' && !this.#saved);
    this.journal.rollBack();
    this.outbox.rollBack(0);
    this.#input = this.#noSkip = undefined;
    this.#saved = false;
    return { error: explain(failure, this.#placeOf(failure.origin), advice), origin: failure.origin, clean };
  }

  #placeOf(origin: Origin): string {
    return origin.offset < 0 ? `task ${this.#task.id}` : this.#env.placeOf(origin);
  }

  /** The node for a failure that came from no step: the punctuator's own, or the one that reads the record's topic. */
  #blameless(): Node | undefined {
    const spec = this.#input?.spec;
    return spec ? this.#task.stage.nodes.find(({ reads }) => reads?.includes(spec)) : this.#owner;
  }
}

function isSameRecord(one: Origin, other: Origin): boolean {
  return one.topic === other.topic && one.partition === other.partition && one.offset === other.offset;
}

function holdsRecords({ concurrency, stores = [] }: Node): boolean {
  return concurrency !== undefined || stores.some(({ kind }) => WAITING_ROOMS.includes(kind));
}
