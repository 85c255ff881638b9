import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '../../kafka/broker.js';
import type { Random } from '../random.js';
import { SESSION_MS } from './deployment.js';
import { isListed } from './kcat.js';
import type { Service } from './service.js';

const REPLACEMENT_MS = 120_000;

interface Occasion {
  readonly service: Service;
  readonly cluster: Cluster;
  readonly random: Random;
  readonly say: (what: string) => void;
}

/** Each does its harm at once, and resolves when it has put back what it took away. */
export const HARMS = {
  async kill({ service, random, say }: Occasion) {
    const [wipes, downMs] = [random.chance(0.35), random.pick([0, random.int(0, 2 * SESSION_MS)])];
    say(`kill -9 ${service.name}${wipes ? ', and its state directory is deleted' : ''}`);
    await service.end('SIGKILL');
    if (wipes) service.wipe();
    await sleep(downMs);
    service.start();
  },

  async freeze({ service, random, say }: Occasion) {
    const ms = SESSION_MS + random.int(500, 4000);
    say(`SIGSTOP ${service.name} for ${ms} ms`);
    service.signal('SIGSTOP');
    await sleep(ms);
    service.signal('SIGCONT');
  },

  async broker({ cluster, random, say }: Occasion) {
    const id = random.int(1, cluster.brokers.length);
    say(`kill -9 broker ${id}`);
    await cluster.kill(id);
    // One that is back before it has been replaced can tear a transaction by itself: see docs/guarantees.md.
    const deadline = Date.now() + REPLACEMENT_MS;
    while (cluster.brokers.length >= 3 && (await isListed(cluster.brokers, id))) {
      if (Date.now() > deadline) throw new Error(`The cluster has not noticed that broker ${id} is dead.`);
      await sleep(500);
    }
    await sleep(random.int(0, 5000));
    await cluster.revive(id);
  },

  async cut({ service, random, say }: Occasion) {
    const ms = random.pick([0, random.int(0, 2 * SESSION_MS)]);
    say(`the connections of ${service.name} are cut, and refused for ${ms} ms`);
    await service.proxy.down();
    await sleep(ms);
    await service.proxy.up();
  },

  async answer({ service, random, say }: Occasion) {
    const api = random.pick(['Produce', 'AddPartitionsToTxn', 'TxnOffsetCommit', 'EndTxn'] as const);
    say(`${service.name} loses its next answer to ${api}`);
    void service.proxy.loseAnswer(api);
  },
};

export type HarmName = keyof typeof HARMS;
