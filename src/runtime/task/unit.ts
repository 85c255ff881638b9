import { isWeirError, WeirError } from '../../core/errors.js';
import type { Pending } from '../../core/pending.js';
import type { Origin } from '../../core/record.js';
import type { Sink } from '../../operators/operator.js';
import { Journal } from '../../state/journal.js';
import type { Node } from '../../topology/graph.js';
import type { TaskSpec } from '../deploy/deployment.js';
import type { Environment } from '../environment.js';
import { explain, type Failure, isNeverSkipped, type Original, originalOf, writeDeadLetter } from './bad-record.js';
import type { Input } from './input.js';
import type { Blame } from './link.js';
import { Outbox } from './outbox.js';

const ADVICE =
  ' Mend the record or the code, or set onError (--on-error) to skip such records or keep them as dead letters.';

/** A failure that ends the application. */
export interface Fatal {
  readonly error: WeirError;
  readonly origin: Origin;
  /** Whether taking the unit back left the task as it was before it, so that its earlier work can be committed. */
  readonly clean: boolean;
}

/** The unit of work in hand: an input record, a piece of a duty, or an `init`. It takes effect whole, or not at all. */
export class Unit implements Blame {
  readonly journal = new Journal();
  readonly outbox: Outbox;
  readonly noOrigin: Origin;
  node: Node | undefined;
  error: unknown;
  closed = false;

  readonly #env: Environment;
  readonly #task: TaskSpec;
  readonly #deadLetters: Sink | undefined;
  /** Of the records that a duty may still hold. */
  readonly #originals = new WeakMap<Origin, Original>();
  #kind: 'record' | 'duty' | 'init' = 'init';
  #input: Input | undefined;
  #owner: Node | undefined;
  #saved = false;
  #savedJournal = 0;
  #savedOutbox = 0;
  #savedOrigin: Origin | undefined;

  constructor(task: TaskSpec, env: Environment) {
    this.#task = task;
    this.#env = env;
    this.outbox = new Outbox(task.partition);
    this.noOrigin = Object.freeze({ topic: task.inputs[0]!.topic.name, partition: task.partition, offset: -1 });
    const { deadLetters } = env.deployment;
    this.#deadLetters = deadLetters && this.outbox.sink(deadLetters, { count: 0 });
  }

  /** The size of the input record in hand, or 0 if the unit is not one. */
  get recordBytes(): number {
    if (this.#input === undefined) return 0;
    const { keyStart, keyEnd, valueStart, valueEnd } = this.#input.raw;
    return (keyStart < 0 ? 0 : keyEnd - keyStart) + (valueStart < 0 ? 0 : valueEnd - valueStart);
  }

  beginRecord(input: Input): void {
    this.#kind = 'record';
    this.#input = input;
  }

  begin(kind: 'duty' | 'init', owner: Node): void {
    this.#kind = kind;
    this.#owner = owner;
    this.#input = undefined;
  }

  /** Keeps the bytes of the record in hand for its dead letter, in case it fails after its unit is over. */
  remember(input: Input, origin: Origin): void {
    if (this.#deadLetters) this.#originals.set(origin, originalOf(input.raw));
  }

  savepoint(origin?: Origin): void {
    this.#saved = true;
    this.#savedJournal = this.journal.position;
    this.#savedOutbox = this.outbox.position;
    this.#savedOrigin = origin;
  }

  /** Does work that is not the record's own in its unit. If that fails and may be skipped, the record goes on. */
  attempt(node: Node, work: () => Pending): Pending {
    const [journal, outbox] = [this.journal.position, this.outbox.position];
    const recover = (error: unknown): undefined => {
      if (isNeverSkipped(error) || this.#env.settings.onError === 'fail') throw error;
      this.journal.rollBack(journal);
      this.outbox.rollBack(outbox);
      this.#setAside(this.#failureOf(error, this.noOrigin, node));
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
    this.#input = undefined;
    this.#saved = false;
  }

  /** Applies the error policy. Unless the failure is fatal, the unit is finished. */
  fail(error: unknown, canHold: boolean): Fatal | undefined {
    const origin = (this.#saved ? this.#savedOrigin : undefined) ?? this.#input?.origin() ?? this.noOrigin;
    const failure = this.#failureOf(error, origin);

    // A duty that fails before its savepoint still has the piece on its list, and would fail on it for ever.
    const skippable = !isNeverSkipped(error) && (this.#kind === 'record' || (this.#kind === 'duty' && this.#saved));
    if (!skippable || this.#env.settings.onError === 'fail') {
      return this.#abandon(failure, canHold, skippable ? ADVICE : '');
    }
    this.journal.rollBack(this.#saved ? this.#savedJournal : 0);
    this.outbox.rollBack(this.#saved ? this.#savedOutbox : 0);
    try {
      this.#setAside(failure);
    } catch (refusal) {
      const what = isWeirError(refusal) ? refusal.message : String(refusal);
      return this.#abandon(failure, canHold, ` It could not be kept as a dead letter either: ${what}`);
    }
    this.finish();
    return undefined;
  }

  #failureOf(error: unknown, origin: Origin, owner?: Node): Failure {
    const node = (this.error === error ? this.node : undefined) ?? owner ?? this.#blameless();
    this.node = this.error = undefined;
    this.#env.counters.nodes[node.id]!.failed++;
    return { error, node: node.label, origin };
  }

  #setAside(failure: Failure): void {
    const { counters, logger, clock } = this.#env;
    if (this.#deadLetters) {
      const inHand = this.#input?.topic === failure.origin.topic && this.#input.raw.offset === failure.origin.offset;
      const original = inHand ? originalOf(this.#input!.raw) : this.#originals.get(failure.origin);
      writeDeadLetter(this.#deadLetters, failure, original, clock.now());
    }
    const error = explain(failure, this.#placeOf(failure.origin));
    counters.noteError(error, clock.now());
    logger.warn(
      { code: error.code, reason: error.message },
      this.#deadLetters ? 'Kept a dead letter' : 'Skipped a record',
    );
  }

  #abandon(failure: Failure, canHold: boolean, advice: string): Fatal {
    const clean = !canHold || (this.#kind === 'record' && !this.#saved);
    this.journal.rollBack();
    this.outbox.rollBack(0);
    this.#input = undefined;
    this.#saved = false;
    return { error: explain(failure, this.#placeOf(failure.origin), advice), origin: failure.origin, clean };
  }

  #placeOf(origin: Origin): string {
    return origin.offset < 0 ? `task ${this.#task.id}` : this.#env.placeOf(origin);
  }

  /** The node for a failure that came from no step: the duty's own, or the one that reads the record's topic. */
  #blameless(): Node {
    const spec = this.#input?.spec;
    const node = spec ? this.#task.stage.nodes.find(({ reads }) => reads?.includes(spec)) : this.#owner;
    if (node === undefined) throw new WeirError('WEIR_INTERNAL', 'a unit of work failed before it had begun.');
    return node;
  }
}
