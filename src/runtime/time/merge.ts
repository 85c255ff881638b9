import type { Input } from '../task/input.js';
import type { Bound } from './horizon.js';

interface Rival {
  readonly input: Input;
  /** Whether a record of equal order goes first too. */
  readonly ties: boolean;
}

interface Candidate {
  readonly input: Input;
  readonly rivals: readonly Rival[];
}

const OLDER = Symbol('another input has an older record');

/** Picks a task's next record: the oldest among all that can still reach it, so that a backlog goes as live data would. */
export class Merge {
  /** For the input that `next` gave: the lowest time of a source that it has not waited for, and that is not idle. */
  quiet = Infinity;
  /** If `next` gave none although there are records: who may still send an older one. */
  waitingFor: Bound | undefined;

  readonly #inputs: readonly Candidate[];
  readonly #hurry: () => void;

  /** `hurry` asks for a cut. */
  constructor(inputs: readonly Input[], hurry: () => void) {
    this.#hurry = hurry;
    this.#inputs = inputs.map((input) => ({
      input,
      rivals: [
        ...input.flow.yieldsTo.flatMap(({ topic, ties }) =>
          inputs.filter(({ spec }) => spec === topic).map((other) => ({ input: other, ties })),
        ),
        ...(input.sorted ? [{ input, ties: false }] : []),
      ],
    }));
  }

  next(): Input | undefined {
    for (;;) {
      let best: Candidate | undefined;
      let bestOrder = Infinity;
      let blockers: Input[] | undefined;
      this.waitingFor = undefined;
      for (const candidate of this.#inputs) {
        const { order } = candidate.input;
        if (order === undefined || order >= bestOrder) continue;
        const blocker = this.#blockerOf(candidate.input, order, candidate.rivals);
        if (blocker !== undefined && blocker !== OLDER) (blockers ??= []).push(blocker);
        if (blocker !== undefined || !candidate.input.load()) continue;
        best = candidate;
        bestOrder = order;
      }
      if (best !== undefined) return this.#choose(best.input, best.rivals);
      if (!blockers?.some((input) => input.readOn())) return this.#wait();
    }
  }

  #blockerOf(input: Input, order: number, rivals: readonly Rival[]): Input | typeof OLDER | undefined {
    for (const { input: rival, ties } of rivals) {
      const theirs = rival.order ?? Infinity;
      if (theirs < order || (theirs === order && winsTie(rival, input, ties))) return OLDER;
    }
    for (const { input: rival, ties } of rivals) {
      const frontier = rival.frontier(input);
      if (frontier.time > order || (!ties && frontier.time === order)) continue;
      this.waitingFor = frontier;
      return rival;
    }
    return undefined;
  }

  #choose(input: Input, rivals: readonly Rival[]): Input {
    this.waitingFor = undefined;
    this.quiet = Infinity;
    for (const { input: rival } of rivals) if (rival.flow.holdsTime) this.quiet = Math.min(this.quiet, rival.quiet());
    return input;
  }

  #wait(): undefined {
    const isNew = ({ input }: Candidate): boolean =>
      input.order !== undefined && input.offset >= (input.cuts.newest?.end ?? 0);
    if (this.waitingFor !== undefined && this.#inputs.some(isNew)) this.#hurry();
  }
}

function winsTie(rival: Input, input: Input, ties: boolean): boolean {
  const byTimestamp = rival.flow.rank === input.flow.rank && rival.timestamp !== input.timestamp;
  return byTimestamp ? rival.timestamp < input.timestamp : ties;
}
