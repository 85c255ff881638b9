import type { Chunk, GroupOptions, Log, Member, Position } from '../../log/log.js';
import { partitionsOf } from '../../log/partitions.js';
import type { Feed } from '../../pull/channel.js';
import type { Deployment } from '../../runtime/deploy/deployment.js';
import { upstreamOf } from '../../runtime/lag/upstream.js';
import type { Stage } from '../../topology/plan.js';
import { overriding } from './overriding.js';

/**
 * Holds back the input of each stage that has several, until all of a round's records have reached it. A task takes the
 * oldest record among those that are there, so without this a join would see one side early whenever the other passes
 * through a repartition, and one file could give two results.
 */
export class Sluices {
  /** Give this to the application. */
  readonly log: Log;
  readonly #closed = new Set<string>();
  /** By partition: how a task is woken, and where the partition ended when its sluice was opened. */
  readonly #feeds = new Map<string, { wake: (() => void) | undefined; end: number }>();

  constructor(log: Log) {
    const join = (options: GroupOptions): Member => {
      const member = log.join(options);
      return overriding(member, { read: (from, maxBytes) => this.#guard(member.read(from, maxBytes), from) });
    };
    this.log = overriding(log, { join });
  }

  /** Runs `write`, and then lets each stage go on once `settle` says that those upstream of it are done. */
  async pass(
    deployment: Deployment,
    write: () => Promise<void>,
    settle: (stages: readonly Stage[]) => Promise<void>,
  ): Promise<void> {
    const { stages } = deployment.plan;
    const held = stages
      .filter(({ inputs }) => inputs.length > 1)
      .map((stage) => ({
        topics: stage.inputs.map((spec) => deployment.topic(spec)),
        // Stages that feed each other, as those of a foreign-key join do, cannot wait for each other.
        before: upstreamOf(stage, stages).filter((other) => !upstreamOf(other, stages).includes(stage)),
      }))
      .sort((a, b) => a.before.length - b.before.length);
    for (const { name } of held.flatMap(({ topics }) => topics)) this.#closed.add(name);
    await write();
    for (const { topics, before } of held) {
      await settle(before);
      const partitions = topics.flatMap(partitionsOf);
      const ends = await this.log.listOffsets(partitions, 'stable');
      // The feeds take in what was written in a turn of their own.
      await new Promise(setImmediate);
      for (const { name } of topics) this.#closed.delete(name);
      for (const [i, { topic, partition }] of partitions.entries()) {
        const feed = this.#feeds.get(`${topic} ${partition}`);
        if (feed) feed.end = ends[i]!;
        feed?.wake?.();
      }
    }
  }

  #guard(feed: Feed<Chunk>, { topic, partition }: Position): Feed<Chunk> {
    const state = { wake: undefined as (() => void) | undefined, end: 0 };
    this.#feeds.set(`${topic} ${partition}`, state);
    return overriding(feed, {
      onReadable: (listener) => feed.onReadable((state.wake = listener)),
      poll: () => {
        const chunk = this.#closed.has(topic) ? undefined : feed.poll();
        // A chunk that has waited does not know of the later ones, and its task would think that it had no lag.
        return chunk && chunk.stableEnd < state.end ? { ...chunk, stableEnd: state.end } : chunk;
      },
    });
  }
}
